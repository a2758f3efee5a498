"""Measures, seeds and spaces that differ between subjects, and results that came from several commands."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.inference.design import FEW_BLOCKS
from gcm_bids.model.parcels import Parcels
from gcm_bids.model.summaries import COHORT
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.reports.sections.group_networks import group_networks_section
from gcm_bids.reports.text.methods import methods_text
from tests import datasets as ds
from tests.planted import blobs, labels, links, of, with_t
from tests.reading import without_figures, words_of

REGIONS = Parcels.of("abcd")


def absent(case, cause):
    return [notes.Note("absence", cause, "", case, measure) for measure in ("reslag", "rawlag", "latlag")]


def with_latencies_in(study, n_having, lag, beyond, **common):
    lags, residuals = with_t(lag, 12), with_t(beyond, n_having) if n_having else []
    for row, subject in enumerate(labels(12)):
        further = dict.fromkeys(("reslag", "rawlag", "latlag"), residuals[row]) if row < n_having else {}
        said = absent("seed-S" if lag.ndim == 1 else "seg-A", "it is odd" if row == 11 else "it is uncoupled")
        study.add(subject, {"trgc": lags[row], "dgc": lags[row]} | further, said=said * (not further), **common)
    return study.run()


@pytest.mark.parametrize(
    ("section", "lag", "beyond", "noun"),
    [
        (group_maps_section, blobs(20, 20), blobs(20), "cluster"),
        (group_networks_section, links(ab=20, cd=20), links(ab=20), "link"),
    ],
)
@pytest.mark.parametrize("n_having", [8, 3, 0])
def test_each_sentence_has_the_number_of_its_own_measure(study, section, lag, beyond, noun, n_having):
    found = with_latencies_in(study, n_having, lag, beyond)
    with without_figures():
        words = words_of(section, study.out, "group")
    sentences = re.split(r" (?=In \d)", words.splitlines()[0])
    if n_having == 8:
        assert [(text[:13], "reslag" in text) for text in sentences] == [
            ("In 8 subjects", True),
            ("In 12 subject", False),
        ]
        assert "in 8 subjects." in methods_text(found.record)[0]
    elif n_having:
        assert sentences[0].startswith("In 12 subjects")
        assert sentences[1].startswith("In 3 subjects")
        assert f"no {noun} " in sentences[1]
        assert "With so few subjects or relabellings, no test of reslag could have been significant." in sentences[1]
    else:
        assert "No verdict, since it is uncoupled" in words


def test_one_warning_names_the_measures_and_each_subjects_cause(study):
    lacking, too_few = with_latencies_in(study, 3, links(ab=20), links(ab=20)).notes()
    assert lacking.startswith(
        "For rawlag, latlag, reslag of seg-A: only 3 of 12 subjects count. There is no value for sub-04,"
    )
    assert lacking.endswith("sub-11, since it is uncoupled; and for sub-12, since it is odd.")
    assert too_few.startswith("For reslag of seg-A: with 3 subjects and 8 relabellings")


def test_only_results_of_0_1_0_are_blamed_on_it(study):
    study.add_some(2, effects={"trgc": blobs(1), "reslag": blobs(1)})
    study.add("03", content={"GeneratedBy": "gcm_bids 0.1.0"})
    study.add("04")
    assert study.run().has_warned(
        "sub-03, since gcm_bids 0.1.0 made no latencies; and for sub-04, since the participant"
    )


def test_a_contrast_gives_the_cause_of_the_side_that_lacks_the_measure(study):
    effects = {of(measure, condition=side): blobs(1) for measure in ("trgc", "reslag") for side in "xy"}
    study.add_some(2, effects=effects)
    del effects[of("reslag", condition="y")]
    study.add("03", effects, said=absent("seed-S cond-y", "y is short"))
    assert study.run(contrast=["x-y"]).has_warned(
        "For reslag of seed-S: only 2 of 3 subjects count. There is no value for sub-03, since y is short."
    )


@pytest.mark.parametrize(
    ("n_subjects", "options", "expected"),
    [
        (5, {}, "5 subjects and 32 relabellings the smallest possible p is 0.0625, so nothing can reach p < 0.05."),
        (
            8,
            {"n_perm": 20},
            "8 subjects and 20 relabellings the smallest possible p is 0.05, so nothing can reach p < 0.05.",
        ),
        (
            8,
            {"blocks": "site"},
            f"2 blocks and 4 relabellings the smallest possible p is 0.5, so nothing can reach p < 0.05. {FEW_BLOCKS}",
        ),
        (8, {"n_perm": 21}, None),
        (5, {"tail": "pos"}, None),
    ],
)
def test_too_few_relabellings_are_told_once_for_all_seeds_and_measures(study, n_subjects, options, expected):
    maps = with_t(blobs(9), n_subjects)
    study.add_all({of(measure, seed=seed): maps for measure in ("trgc", "dgc") for seed in "ST"})
    study.participants(site=list("ab") * 4)
    assert study.run(**options).notes() == [f"For trgc, dgc of seed-S, seed-T: with {expected}"] * bool(expected)


def test_a_measure_with_more_regions_than_the_others_is_told_and_drawn(study):
    lags = with_t(links(5, ab=20), 9)
    for row, subject in enumerate(labels(8)):
        study.add(subject, dict.fromkeys(("trgc", "dgc", "reslag", "rawlag", "latlag"), lags[row]))
    study.add("09", dict.fromkeys(("trgc", "dgc"), lags[8, :4, :4]))
    study.run()
    assert "In 8 subjects, 1 link among the 5 regions had a lag beyond" in words_of(
        group_networks_section, study.out, "group"
    )


def test_a_place_that_is_the_whole_seed_of_some_is_not_tested_as_their_zero(study):
    maps, centres = with_t(np.full(72, 30.0)), [(0, 0, 0)] * 2 + [(0, 0, 4)] * 6
    maps[:2, 0] = maps[2:, 1] = 0
    found = study.add_all({"trgc": maps, "inst": maps}, {"centre": centres}).run()
    assert list(found.map(stat="pfwe")[:3] < 1) == list(found.map("inst")[:3] > 0) == [False, False, True]


def test_peaks_in_several_regions_are_named(study):
    seeds = [{"PeakZ": 5, "Column": name} for name in "aab"]
    study.add_all({"trgc": with_t(np.ones(4), 3)}, {"seed": seeds}, geometry=REGIONS, centre=None)
    [doubt] = study.run().notes("doubt")
    assert "are not one region: they are a in sub-01, sub-02; b in sub-03," in doubt


def test_named_regions_are_pooled_from_any_spaces_and_each_scan_counts_once(study):
    for subject, space in zip(labels(4), ["fsLR", "fsLR", "T1w", "MNIInfant:cohort-2"], strict=True):
        for session, lead in (("1", 1), ("2", 2 + int(subject))):
            study.add(subject, {"trgc": links(ab=lead)}, session=session, space=space, geometry=REGIONS)
    study.add("01", {"trgc": links(ab=99)}, session="1", space="other", geometry=REGIONS)
    found = study.run(contrast=["2-1"])
    assert (found.record.key.space, found.matrix()[0, 1]) == ("", 3.5)


def test_sessions_in_two_spaces_are_compared_by_their_regions_but_not_by_their_voxels(study):
    for session, space in (("1", "fsLR"), ("2", ds.TEMPLATE)):
        study.add_some(2, effects={"trgc": links(ab=int(session))}, session=session, space=space)
        study.add_some(2, session=session, space=space, task="b")
    assert study.run(contrast=["2-1"], task_id=["a"]).matrix()[0, 1] == 1
    [(_, error)] = study.plan(contrast=["2-1"]).failures
    assert "task-b are not in one template space" in str(error)


def test_cohorts_of_one_template_differ_for_maps(study):
    study.add("01", space="MNIInfant:cohort-1")
    study.add("02", space="MNIInfant:cohort-2")
    with pytest.raises(DataError, match="are in different spaces"):
        study.plan()


@pytest.mark.parametrize(("options", "is_taken"), [({}, True), ({"smoothing_fwhm": 6}, False)])
def test_clusters_take_their_lags_from_another_command_if_its_series_were_the_same(study, options, is_taken):
    maps = with_t(blobs(20, 20))
    study.add_all({"spectrgc": maps})
    study.add_all({"trgc": maps, "reslag": with_t(blobs(20)), "rawlag": maps / 2, "latlag": maps / 4}, options=options)
    table = study.run(study.plan().cohorts[0]).table("clusters", meas="spectrgc").sort_values("x")
    assert list(table.verdict) == ["beyond latency" if is_taken else "lag", "lag"]
    assert_allclose(table.lag_s, [20 / 8**0.5 / 2 if is_taken else np.nan] * 2, atol=0.01)


def test_the_report_shows_how_each_seed_differs(study):
    effects = {of("trgc", seed=seed): with_t(blobs(1), 3) for seed in "ST"}
    [cohort] = study.add_all(effects, {"seed": [{"Size": n} for n in (5, 9, 7)]}).run().record.summaries(COHORT)
    assert cohort["Differing"] == {f"seed_size of {seed}": "numbers from 5 to 9" for seed in "ST"}
