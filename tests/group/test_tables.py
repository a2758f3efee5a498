"""qc.tsv and reliability.tsv, and the numbers in them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.group.tables.quality import write_quality
from gcm_bids.group.tables.reliability import write_reliability
from gcm_bids.inference.design import Design
from gcm_bids.inference.outliers import deviations
from gcm_bids.inference.reliability import icc, split_half
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.summaries import COHORT
from tests import datasets as ds
from tests.planted import labels, of, run_summary


def test_qc_lists_everyone_with_their_largest_deviation_or_why_they_are_left_out(study, rng):
    first, second = rng.standard_normal((2, 8, 72))
    motion = [0.1, 0.2, 0.3, 0.4, 0.1, 0.2, 0.3, 0.6]
    runs = [[run_summary(mm, CensoredVolumes=list(range(n)))] for n, mm in enumerate(motion)]
    study.add_all({"trgc": first}, {"runs": runs}).add_all({of("trgc", seed="T"): second[:6]}, {"runs": runs})
    study.fail("00")
    for cohort in study.plan(max_mean_fd=0.5).cohorts:
        study.run(cohort, max_mean_fd=0.5)
    write_quality(study.out, study.records())
    qc = ds.load_table(study.out, f"task-a_space-{ds.TEMPLATE}_qc.tsv")
    assert list(qc)[:7] == [
        "participant_id",
        "mean_fd",
        "rows_used",
        "rows_censored",
        "max_fd",
        "deviation",
        "left_out",
    ]
    assert list(qc.participant_id) == [f"sub-{label}" for label in ["00", *labels(8)]]
    assert_allclose(qc.iloc[1:, 1:5].T, [motion, 100 - np.arange(8), range(8), motion])
    assert_allclose(qc.censored_share[1:], np.arange(8) / 100)
    assert qc[["tr", "model_order", "rows_fitted"]][1:].drop_duplicates().values.tolist() == [[2, 1, 100]]
    assert list(qc.seed_x.notna()) == [False] * 7 + [True] * 2  # the others have two seeds
    largest = np.maximum(deviations(first[:7]), [*deviations(second[:6]), 0])
    assert_allclose(qc.deviation, [np.nan, *largest, np.nan], atol=0.011)
    assert qc.left_out.dropna().to_dict() == {
        0: "its participant level failed or has not finished",
        8: "its mean framewise displacement is over 0.5 mm",
    }


def test_a_record_without_the_subjects_quality_gets_no_table(study):
    study.add_some(2)
    record = study.run().record
    del record.summaries(COHORT)[0]["Quality"]
    write_quality(study.out, [record])
    assert not list(study.out.glob("group/*qc.tsv"))


def test_reliability_has_a_row_for_each_map_matrix_and_mean_latency(study, rng):
    maps, matrices = rng.standard_normal((2, 4, 72)) + np.arange(72) / 30, rng.random((2, 4, 3, 3))
    latency = EffectKey(CaseKey(condition="on"), "latency")
    for session, r in enumerate((0.9, 0.0)):
        effects = {latency: -maps[session], of("trgc", condition="on"): maps[session]}
        effects[of("dgc", atlas="A", given="all")] = matrices[session]
        study.add_all(effects, session=str(session), numbers={"Repeatability": r})
    found = study.run(random_seed=3)
    write_reliability(study.out, study.records())
    table = ds.load_table(study.out, "*_reliability.tsv").astype(object).fillna("")
    assert list(table)[5:] == ["n_subjects", "between_halves", "within_subjects", "icc", "mod"]
    assert table.iloc[:, :6].values.tolist() == [
        ["", "", "on", "", "latency", 4],
        ["S", "", "on", "", "trgc", 4],
        ["", "A", "", "all", "dgc", 4],
    ]
    r = split_half(maps.mean(axis=0), lambda rows: Design.build(2, None, {}), np.zeros(4), np.random.default_rng(3))
    assert_allclose(table.iloc[:2, 6:9].astype(float), [[r, 0.627, np.median(icc(*maps))]] * 2, atol=1e-3)
    assert_allclose(found.map(stat="icc", cond="on"), icc(*maps), atol=1e-4)
    assert_allclose(found.record.statmap({"cond": "on"}, "latency", "effect"), -maps.mean(axis=(0, 1)), atol=1e-6)
    assert_allclose(found.matrix("dgc", "icc", given="all"), np.where(np.eye(3), np.nan, icc(*matrices)), atol=1e-3)


@pytest.mark.parametrize(
    ("n_retested", "options", "has_icc"), [(3, {}, True), (2, {}, False), (3, {"contrast": ["2-1"]}, False)]
)
def test_the_icc_needs_three_subjects_with_the_same_effect_in_two_sessions(study, rng, n_retested, options, has_icc):
    for session, n_subjects in (("1", 4), ("2", n_retested)):
        study.add_all({"trgc": rng.random((n_subjects, 72))}, session=session, numbers={"Repeatability": 0.5})
    reliability = study.run(**options).tests()["trgc"]["Reliability"]
    assert (reliability["Icc"] is not None, reliability["WithinSubjects"]) == (has_icc, None if options else 0.5)


def test_halves_are_balanced_between_the_groups_and_compare_their_difference(study, rng):
    is_ill = np.arange(8) % 2
    study.add_all({"trgc": np.outer(is_ill, np.arange(72.0)) + 99 * rng.random(72)}).participants(dx=list("ab") * 4)
    assert study.run(group_column="dx").tests()["trgc"]["Reliability"]["BetweenHalves"] == 1
