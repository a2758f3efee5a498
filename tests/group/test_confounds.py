"""What goes with the tested variable is doubted, the advice removes the doubt, and a sound design draws none."""

import numpy as np
import pytest
from scipy import stats

from gcm_bids.model.parcels import Parcels
from gcm_bids.reports.page import write_report
from tests.planted import advised, blobs, labels, links, of, run_summary, told, with_t
from tests.reading import without_figures

DX = ["ill"] * 8 + ["well"] * 8
ALL_ILL, MOSTLY_ILL, BALANCED = (
    np.array(list(marks)) == "x" for marks in ("x" * 8 + "." * 8, "xxxxxxx.x.......", "x." * 8)
)
UNUSUAL = {
    "TR": {"content": {"RepetitionTime": 1.0}},
    "the share of censored volumes": {"runs": [run_summary(CensoredVolumes=list(range(10)))]},
    "model order": {"numbers": {"Order": 2}},
    "filtering": {"runs": [run_summary(Filter="low-pass 0.08 Hz")]},
    "slice timing": {"runs": [run_summary(SliceTiming="uncorrected")]},
    "the seed's size": {"seed": {"Size": 30}},
    "the seed's place": {"centre": (8, 4, 0)},
}


def plant(study, rng, is_unusual, unusual, **common):
    for subject, is_it in zip(labels(len(is_unusual)), is_unusual, strict=True):
        study.add(
            subject, {"trgc": rng.standard_normal(72)}, **{"seed": {"Size": 9}} | common | (unusual if is_it else {})
        )
    study.participants(dx=DX, site=np.where(is_unusual, "a", "b"), age=30 * is_unusual + np.arange(len(is_unusual)))
    return study


def doubts(study, **options):
    return study.run(n_perm=30, **options).notes("doubt")


@pytest.mark.parametrize("noun", UNUSUAL)
def test_groups_that_were_measured_differently(study, rng, noun):
    [doubt] = doubts(plant(study, rng, MOSTLY_ILL, UNUSUAL[noun]), group_column="dx")
    assert doubt.startswith(f"For trgc of seed-S: the groups differ in {noun} (ill: ")
    assert doubts(study, group_column="dx", **advised(doubt)) == []
    assert doubts(study, group_column="dx", covariates=["site"]) == doubts(study) == []
    [doubt] = doubts(study, test_covariate="age")
    assert f"age goes with {noun}," in doubt


@pytest.mark.parametrize("noun", UNUSUAL)
def test_a_balanced_study_draws_no_doubt_and_a_wholly_confounded_one_no_false_hope(study, rng, noun):
    assert doubts(plant(study, rng, BALANCED, UNUSUAL[noun]), group_column="dx") == []
    [doubt] = doubts(plant(study, rng, ALL_ILL, UNUSUAL[noun]), group_column="dx")
    assert "No design can tell the two apart." in doubt


@pytest.mark.parametrize("noun", UNUSUAL)
def test_sessions_that_were_measured_differently(study, rng, noun):
    plant(study, rng, ALL_ILL, UNUSUAL[noun], session="post")
    plant(study, rng, np.zeros(16, bool), {}, session="pre")
    [doubt] = doubts(study, contrast=["post-pre"], participant_label=labels(8))
    assert f"the two sides differ in {noun} (post: " in doubt
    assert doubts(study, contrast=["post-pre"], participant_label=labels(16)[8:]) == []
    assert noun in doubts(study, contrast=["post-pre"], group_column="dx")[0]


def test_the_doubt_gives_each_sides_values_and_keeps_the_other_covariates(study, rng):
    plant(study, rng, MOSTLY_ILL, UNUSUAL["TR"]).participants(dx=DX, sex=list("mf" * 8), pair=list("abcd" * 4))
    assert doubts(study, group_column="dx", covariates=["sex"], blocks="pair") == [
        "For trgc of seed-S: the groups differ in TR (ill: 1 s in 7, 2 s in 1; well: 1 s in 1, 2 s in 7), which "
        "alone can give a result. Give --covariates sex tr, and see whether it stays."
    ]


@pytest.mark.parametrize(
    ("unusual", "is_doubted"),
    [
        ({"content": {"RepetitionTime": 2.02}}, False),
        ({"content": {"RepetitionTime": 2.05}}, True),
        ({"numbers": {"RowsUsed": 87}}, False),
        ({"numbers": {"RowsUsed": 85}}, True),
        ({"runs": [run_summary(CensoredVolumes=list(range(4)))]}, False),
        ({"centre": (8, 9, 0)}, False),
    ],
)
def test_a_difference_must_be_large_enough_to_matter(study, rng, unusual, is_doubted):
    assert len(doubts(plant(study, rng, ALL_ILL, unusual), group_column="dx")) == is_doubted


@pytest.mark.parametrize(("p", "is_doubted"), [(0.045, True), (0.055, False)])
def test_and_must_go_with_the_groups_by_more_than_chance(study, rng, p, is_doubted):
    spread = np.tile(stats.zscore(np.arange(8), ddof=1), 2)
    sizes = 100 + 30 * (spread + ALL_ILL * stats.t.isf(p / 2, 14) / 2)
    study.add_all({"trgc": rng.standard_normal((16, 72))}, {"seed": [{"Size": size} for size in sizes]})
    study.participants(dx=DX)
    assert len(doubts(study, group_column="dx")) == is_doubted


def test_tr_as_blocks_and_as_a_covariate_removes_what_it_explains(study, rng):
    maps = 0.1 * rng.standard_normal((16, 72)) + 9 * MOSTLY_ILL[:, None] * blobs(1)
    study.add_all({"trgc": maps}, {"content": [{"RepetitionTime": 2 - each} for each in MOSTLY_ILL.tolist()]})
    study.participants(dx=DX)
    assert study.run(group_column="dx").map().min() == pytest.approx(-6.75, abs=0.3)
    for options in ({"blocks": "tr"}, {"covariates": ["TR"]}):
        assert np.abs(study.run(group_column="dx", **options).map()).max() < 0.5


def test_each_result_has_its_own_value_of_a_measured_covariate(study, rng):
    orders, noise = rng.integers(1, 4, 8), 0.01 * rng.standard_normal((8, 72))
    study.add_all({"trgc": noise + orders[:, None]}, {"numbers": [{"Order": order} for order in orders.tolist()]})
    study.add_all({of("trgc", seed="T"): noise})
    first, second = (study.run(cohort) for cohort in study.plan(covariates=["model_order"]).cohorts)
    assert np.abs(first.map(stat="cihigh") - first.map()).max() < 0.03
    assert [test["Nuisance"] for test in (first.tests()["trgc"], second.tests(of("", seed="T").case)["trgc"])] == [
        ["model_order"],
        [],
    ]
    assert told(study.plan, covariates=["tr"]) == [
        "tr is the same for all subjects, or is not known, so as a covariate it has no effect."
    ]


def test_advice_that_removes_a_second_doubt_is_the_only_advice(study, rng):
    plant(study, rng, MOSTLY_ILL, UNUSUAL["TR"] | UNUSUAL["slice timing"] | {"numbers": {"RowsUsed": 200}})
    assert list(map(advised, doubts(study, group_column="dx"))) == [{"blocks": "tr"}]
    assert not any("goes with TR" in doubt for doubt in doubts(study, test_covariate="tr"))


def test_groups_with_fewer_rows_are_told_to_have_their_own_variance(study, rng):
    [doubt] = doubts(plant(study, rng, ALL_ILL, {"numbers": {"RowsUsed": 40}}), group_column="dx")
    assert "the number of time points (ill: on average 40; well: on average 100)" in doubt
    assert advised(doubt) == {"unequal_variances": True}
    assert doubts(study, group_column="dx", unequal_variances=True) == []


@pytest.mark.parametrize(
    ("n_noisy", "noise", "is_doubted"), [(5, 1.6, True), (11, 1.6, False), (8, 1.6, False), (8, 3, True), (5, 1, False)]
)
def test_a_noisier_group_is_doubted_where_that_makes_p_too_small(study, rng, n_noisy, noise, is_doubted):
    is_noisy = np.arange(16) < n_noisy
    study.add_all({"trgc": rng.standard_normal((16, 72)) * np.where(is_noisy, noise, 1)[:, None]})
    study.participants(dx=np.where(is_noisy, "ill", "well"))
    said = doubts(study, group_column="dx")
    assert ["vary most in the group ill" in text and advised(text) for text in said] == [
        {"unequal_variances": True}
    ] * is_doubted
    assert doubts(study, group_column="dx", unequal_variances=True) == []


def test_a_doubt_opens_the_findings_and_is_said_once_for_all_measures(study):
    lags = with_t(links(ab=1), 16) + 9 * ALL_ILL[:, None, None] * links(ab=1)
    each = {"content": [{"RepetitionTime": 2 - own} for own in ALL_ILL.tolist()]}
    study.add_all({"trgc": lags, "dgc": lags}, each, geometry=Parcels.of("abcd")).participants(dx=DX)
    study.run(group_column="dx")
    with without_figures():
        write_report(study.out, "group", study.records(), [])
    page = (study.out / "group.html").read_text()
    assert page.count("differ in TR") == 1
    assert (
        page.index('id="findings"')
        < page.index("For trgc, dgc of seg-A: the groups differ in TR")
        < page.index("In 16 s")
    )
    assert "<td>Subjects differ in tr</td><td>numbers from 1 to 2 s</td>" in page
