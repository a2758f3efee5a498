"""Each warning is given when it is due, and not just short of that."""

import numpy as np
import pytest
from scipy import stats

from gcm_bids import notes
from gcm_bids.group import checks
from gcm_bids.group.checks import motion, seeds
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.model.comparison import Groups, Slope
from gcm_bids.model.parcels import Parcels
from tests.planted import GRID, blobs, labels, links, of, told, with_t

SUBJECTS = labels(12)
IS_ILL, AGE = 1.0 * (np.arange(12) < 6), np.arange(12.0) * 5 % 12
DX = Groups("dx", {"ill": tuple(SUBJECTS[:6]), "well": tuple(SUBJECTS[6:])})
MOTION = np.linspace(0.1, 0.6, 12)
REMEDY = "Add --covariates mean_fd, or leave out those who move with --max-mean-fd, and see whether it stays."


def by_subject(values):
    return dict(zip(SUBJECTS, values, strict=True))


def moving(mean_fd, tested=None, **nuisance):
    quality = by_subject({"mean_fd": mm} for mm in mean_fd)
    return SubjectVariables(tested, {name: by_subject(own) for name, own in nuisance.items()}, quality=quality)


def unrelated_to(*columns):
    """A unit vector that has a mean of 0, and no correlation with these."""
    return np.linalg.qr(np.column_stack([np.ones(12), *columns, np.cos(np.arange(12) ** 2)]))[0][:, -1]


def rising_with(column, p):
    """Values whose slope on `column` has exactly this two-sided p."""
    return stats.t.isf(p / 2, 10) / np.sqrt(10) * stats.zscore(column) / np.sqrt(12) + unrelated_to(column)


def of_the_design(variables, among=SUBJECTS):
    return told(motion.warn_if_motion_goes_with_the_design, variables, among)


def of_the_findings(variables, *columns):
    return told(checks.check_findings, variables, SUBJECTS, np.column_stack(columns))


def test_groups_that_differ_in_motion():
    mm = 0.3 - 0.2 * rising_with(IS_ILL, 0.045)
    assert of_the_design(moving(mm, DX)) == [
        f"The groups differ in head motion (ill {mm[:6].mean():.2f} mm, well {mm[6:].mean():.2f} mm; p = 0.045), "
        f"which alone can give a result. {REMEDY}"
    ]
    assert of_the_design(moving(0.3 - 0.2 * rising_with(IS_ILL, 0.055), DX)) == []
    assert of_the_design(moving(mm)) == of_the_design(moving([None] * 12, DX)) == []
    assert of_the_design(moving(mm, DX), SUBJECTS[5:7]) == []
    assert len(of_the_design(moving([None, *MOTION[1:]], DX, age=AGE))) == 1


def test_a_slope_that_goes_with_motion_unless_motion_is_in_the_design():
    mm, age = 0.3 + 0.2 * rising_with(AGE, 0.04), Slope("age", by_subject(AGE))
    [said] = of_the_design(moving(mm, age))
    assert said == f"age goes with head motion (p = 0.04), which alone can give a result. {REMEDY}"
    assert of_the_design(SubjectVariables(age, {"mean_fd": by_subject(mm)}, quality=moving(mm).quality)) == []
    assert of_the_design(moving(mm, Slope("mean_fd", by_subject(mm)))) == []


def test_a_finding_that_follows_motion_is_corrected_for_how_many_are_tested():
    values = -rising_with(MOTION, 0.0048)
    assert of_the_findings(moving(MOTION), values) == [
        "over subjects, what is significant follows head motion "
        f"(r = {stats.pearsonr(MOTION, values).statistic:.2f}). {REMEDY}"
    ]
    assert of_the_findings(moving(MOTION), rising_with(MOTION, 0.0052)) == []
    assert of_the_findings(moving(MOTION), np.ones(12), values) == []
    [said] = of_the_findings(moving(MOTION), np.ones(12), unrelated_to(MOTION), MOTION)
    assert "(r = 1.00)" in said


def test_findings_that_follow_motion_only_together_count_alike_whatever_their_scale():
    signal, noise = stats.zscore(MOTION), 20 * unrelated_to(MOTION)
    assert of_the_findings(moving(MOTION), signal + noise) == []
    [said] = of_the_findings(moving(MOTION), signal + noise, 100 * (signal - noise))
    assert "(r = 1.00)" in said


def test_what_the_design_explains_does_not_count_as_following_motion():
    mm, values = 0.2 + IS_ILL + 0.1 * np.sin(AGE), IS_ILL + 0.1 * unrelated_to(IS_ILL, np.sin(AGE))
    assert len(of_the_findings(moving(mm), values)) == 1
    assert of_the_findings(moving(mm, DX), values) == of_the_findings(moving(mm, ill=IS_ILL), values) == []


def test_subjects_of_unknown_motion_are_skipped():
    assert len(of_the_findings(moving([None, *MOTION[1:]]), [99, *MOTION[1:]])) == 1
    assert of_the_findings(moving([*[None] * 10, 0.1, 0.2]), MOTION) == []
    assert of_the_findings(moving([None] * 12), MOTION) == []


def of_the_cohort(study, kind="warning", **options):
    cohort = study.cohort(**options)
    return told(checks.check_cohort, cohort, cohort.read_records(study.out), study.settings(), kind=kind)


@pytest.mark.parametrize(
    ("n_subjects", "p", "expected"),
    [(3, 0.045, ["(post minus pre: -0.26 mm; p = 0.045)"]), (3, 0.055, []), (2, 0.04, [])],
)
def test_sessions_that_differ_in_motion(study, n_subjects, p, expected):
    changes = with_t(stats.t.isf(p / 2, n_subjects - 1), n_subjects) / 10
    pairs = [*((0.1 + change, 0.1) for change in changes), (None, 0.1), (0.1, None)]
    for subject, (pre, post) in zip(labels(len(pairs)), pairs, strict=True):
        study.add(subject, session="pre", motion=pre)
        study.add(subject, session="post", motion=post)
    assert [text for text in of_the_cohort(study, contrast=["post-pre"]) if "timing" not in text] == [
        f"Head motion differs between the two sides {numbers}, which alone can give a result. Censor it with "
        "--fd-threshold, and see whether the result stays."
        for numbers in expected
    ]


def test_a_cohort_names_who_is_left_out_and_groups_that_move(study):
    study.add_all({"trgc": with_t(blobs(1), 7)}, {"motion": [0.1, 0.5, 0.11, 0.51, 0.1, 0.1, 0.1]})
    study.participants(dx=["ill", "well", "ill", "well", None, None])
    *left_out, moves = of_the_cohort(study, group_column="dx")
    assert left_out == [
        "Each of sub-05, sub-06 is left out: its dx is n/a.",
        "sub-07 is left out: it is not in participants.tsv.",
    ]
    assert moves.startswith("The groups differ in head motion (well 0.5")


def test_the_subjects_alerts_are_repeated_once_and_their_warnings_are_not(study):
    for session in "12":
        study.add_some(2, session=session, said=[notes.Note("alert", "Odd TR."), notes.Note("warning", "Short.")])
    study.add("03")
    assert (of_the_cohort(study, "alert"), of_the_cohort(study)) == (["sub-01, sub-02: Odd TR."], [])


def test_seeds_over_20_mm_from_their_median(study):
    centres = [(1, 1, 1), (1, 1, 1), (1, 1, 1), (13, 17, 1), (1, 1, -19.14), None]
    study.add_all({"trgc": with_t(blobs(1), 6)}, {"centre": centres})
    records = study.cohort().read_records(study.out)
    assert seeds.seed_spread("S", records) == {
        "Name": "S",
        "Subjects": labels(5),
        "Centres": list(map(list, centres[:5])),
        "Distances": [0, 0, 0, 20, 20.1],
    }
    assert seeds.seed_spread("T", records) is None
    [said] = of_the_cohort(study, "doubt")
    assert "S seeds are not one region: those of sub-05 (20 mm) lie over 20 mm from their median" in said


def test_identical_results_unless_they_are_all_zero():
    values = np.zeros((6, 999))
    values[:4, 0], values[1, 1], values[3, 998] = 1, 1, 1
    [said] = told(checks.check_values, labels(6), values, [])
    assert said.startswith("sub-01, sub-03 have identical results")


def test_a_subject_far_from_the_others():
    assert told(checks.check_values, labels(6), np.eye(6), [1, 1, 2.1, 1, 1.9, 1]) == [
        "the results of sub-03 lie far from the others'. qc.tsv has its motion and censoring."
    ]


@pytest.mark.parametrize(
    ("measure", "numbers", "expected"),
    [
        ("inst", {"RowsUsed": 106}, "its number of time points"),
        ("inst", {"RowsUsed": 105}, None),
        ("trgc", {"RowsUsed": 200}, None),
    ],
)
def test_sides_that_were_fitted_differently(study, measure, numbers, expected):
    study.add_all({measure: with_t(blobs(9), 3)}, numbers=numbers)
    study.add_all({measure: 2 * with_t(blobs(9), 3)}, task="b")
    said = [text for text in study.run(contrast=["a-b"]).notes() if "what is compared" in text]
    assert [expected in text for text in said] == [True] * bool(expected)


def test_a_plain_mean_has_no_sides_to_differ(study):
    study.add_all({"trgc": with_t(blobs(9), 6)}, {"numbers": [{"Order": 1}, {"Order": 2}] * 3})
    assert study.run().notes() == []


MAP, MATRIX, SECOND = {"trgc": blobs(1)}, {of("trgc", atlas="A"): links(ab=1)}, {of("trgc", seed="T"): blobs(1)}
IDLE = {
    "maps": "--ancova, --vein-mask",
    "images": "--variance-smoothing, --labels",
    "images or matrices": "--cluster-threshold, --tfce",
    "maps of several seeds": "--correct-across",
    "matrices": "--network-column",
}


@pytest.mark.parametrize(
    ("effects", "geometry", "lacking"),
    [
        (MAP | SECOND | MATRIX, GRID, []),
        (MAP, GRID, ["maps of several seeds", "matrices"]),
        (MATRIX, GRID, ["maps", "images", "maps of several seeds"]),
        ({"trgc": np.ones(3)}, Parcels.of("abc"), list(IDLE)[1:]),
    ],
)
def test_options_that_these_results_make_no_use_of(study, effects, geometry, lacking):
    study.add_some(2, effects=effects, geometry=geometry)
    options = {"ancova": True, "vein_mask": True, "variance_smoothing": 6, "labels": "none", "cluster_threshold": 3}
    said = told(study.plan, **options, tfce=True, correct_across="seeds", network_column="lobe")
    assert said == [f"These results hold no {what}, so {IDLE[what]} has no effect." for what in lacking]
    assert told(study.plan) == []
