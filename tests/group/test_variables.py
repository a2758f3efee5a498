"""From what is known about the subjects to the columns of a design."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from gcm_bids.errors import DataError
from gcm_bids.group.planning.quality import MOTION_COLUMNS, quality_of
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.model.comparison import Groups, Slope
from tests.planted import run_summary

AGE, SITE = {"a": 20.0, "b": 35.0, "c": 30.0}, {"a": "y", "b": "x", "c": "z"}
DX = Groups("dx", {"ill": ("b",), "well": ("a", "c")})
QUALITY = {"a": {"mean_fd": 0.2}, "b": {"mean_fd": 0.21}, "c": {"mean_fd": None}}


def test_columns_follow_the_subjects_with_the_tested_one_first_and_blocks_once():
    expected = [("dx", [1, 0]), ("age", [35, 20]), ("site", ["x", "y"])]
    for nuisance in ({"age": AGE}, {"age": AGE, "site": SITE}):
        assert SubjectVariables(DX, nuisance, ("site", SITE)).columns("ba") == expected
    assert SubjectVariables().columns("ba") == []


def test_text_becomes_an_indicator_for_each_level_but_the_first():
    variables = SubjectVariables(nuisance={"age": AGE, "site": SITE})
    assert_equal(variables.nuisance_columns("abc"), {"age": [20, 35, 30], "site = y": [1, 0, 0], "site = z": [0, 0, 1]})
    assert_equal(variables.nuisance_columns("ab"), {"age": [20, 35], "site = y": [1, 0]})
    with pytest.raises(DataError, match="site = x is the same for all"):
        SubjectVariables(nuisance={"site": dict.fromkeys("abc", "x")}).design("abc")


def test_what_is_tested_is_a_slope_or_each_group_against_the_last():
    three = Groups("dose", {"high": ("a",), "low": ("c",), "none": ("b",)})
    assert SubjectVariables().tested_columns("abc") is None
    assert_equal(SubjectVariables(Slope("age", AGE)).tested_columns("ca"), ("age", np.c_[[30, 20]]))
    assert_equal(SubjectVariables(DX).tested_columns("abc"), ("dx", np.c_[[0, 1, 0]]))
    assert_equal(SubjectVariables(three).tested_columns("abc"), ("dose", np.c_[[0, 0, 1], [1, 0, 0]]))
    assert SubjectVariables(Slope("age", AGE)).group_names == []
    with pytest.raises(DataError, match="No subject of the group ill is left"):
        SubjectVariables(DX).tested_columns("ac")


def test_a_measured_column_is_filled_in_as_the_slope_or_as_a_covariate():
    known, unknown = {"a": 0.2, "b": 0.21}, {"c": "its mean_fd is not known"}
    slope = SubjectVariables(Slope("mean_fd", {}), measured=("mean_fd",)).with_quality(QUALITY, None)
    assert (slope.tested.values, slope.nuisance, slope.left_out, slope.quality) == (known, {}, unknown, QUALITY)
    before = SubjectVariables(DX, {"age": AGE, "mean_fd": {}}, measured=("mean_fd",), left_out={"c": "its age is n/a"})
    after = before.with_quality(QUALITY, None)
    assert (after.tested, after.nuisance, after.left_out) == (DX, {"age": AGE, "mean_fd": known}, before.left_out)
    assert before.nuisance == {"age": AGE, "mean_fd": {}}


def test_only_those_over_the_limit_of_motion_are_left_out():
    assert SubjectVariables().with_quality(QUALITY, None).left_out == {}
    assert SubjectVariables().with_quality({}, 0.2).left_out == {}
    assert SubjectVariables().with_quality(QUALITY, 0.2).left_out == {
        "b": "its mean framewise displacement is over 0.2 mm",
        "c": "its mean_fd is not known",
    }
    with pytest.raises(DataError, match=r"--max-mean-fd 0.19 leaves no subject: the stillest has 0.2 mm"):
        SubjectVariables().with_quality(QUALITY, 0.19)
    with pytest.raises(DataError, match="No subject has a mean_fd"):
        SubjectVariables().with_quality({"c": QUALITY["c"]}, 0.2)


def test_quality_pools_the_runs_without_their_dummy_and_first_volumes(study):
    runs = [
        run_summary(File="1", Volumes=4, FramewiseDisplacement=[9, 0.1, 0.2, 0.7], CensoredVolumes=[3]),
        run_summary(File="2", Volumes=6, FramewiseDisplacement=[9, 9, 9, 0.4, 0.3, 0.3], DummyVolumes=3),
        run_summary(File="3", Volumes=5, CensoredVolumes=[1, 2]),
    ]
    quality = quality_of([study.add("01", runs=runs), study.add("02")])
    assert quality["01"]["censored_share"] == 0.25
    assert {subject: {name: own[name] for name in MOTION_COLUMNS} for subject, own in quality.items()} == {
        "01": {"mean_fd": 0.3333, "rows_used": 9, "rows_censored": 3, "max_fd": 0.7},
        "02": {"mean_fd": None, "rows_used": 100, "rows_censored": 0, "max_fd": None},
    }


def test_a_run_counts_once_whichever_commands_and_spaces_have_used_it(study):
    study.fail("01", space="T1w")
    [failed] = study.records("sub-01")
    first, other_space, other_session = study.add("01"), study.add("01", space="fsLR"), study.add("01", session="2")
    assert quality_of([failed, first, first, other_space, other_session])["01"]["rows_used"] == 200
    assert quality_of([failed]) == {}
