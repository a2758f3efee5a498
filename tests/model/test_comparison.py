import json

import pytest

from gcm_bids.model.comparison import Comparison, Contrast, Groups, Slope
from gcm_bids.model.keys import CaseKey, RecordKey

FACE = Contrast("cond", "face", "house")
TWO = Groups("arm", {"drug, for a year": ("1", "3"), "minus 2": ("2",)})
THREE = Groups("site", {"c": ("1",), "b": ("2",), "a": ("3",)})
AGE = Slope("age", {"1": 20.0, "2": 35.5})


@pytest.mark.parametrize(
    ("comparison", "words"),
    [
        (Comparison(), "the mean"),
        (Comparison(FACE), "face minus house"),
        (Comparison(None, TWO), "drug, for a year minus minus 2"),
        (Comparison(None, THREE), "any difference between a, b, c"),
        (Comparison(FACE, AGE), "the slope of age, for face minus house"),
    ],
)
def test_a_comparison_survives_its_record_whatever_its_words(comparison, words):
    read = Comparison.from_json(json.loads(json.dumps(comparison.as_json(), sort_keys=True)))
    assert (read, str(read)) == (comparison, words)
    assert (bool(read), read.is_f_test) == (words != "the mean", comparison.between == THREE)


def test_the_first_group_is_the_one_that_counts_as_positive():
    assert TWO.values == {"1": 1, "3": 1, "2": 0}
    assert list(map(THREE.name_of, "123")) == ["c", "b", "a"]
    assert TWO.among(["3"]).members == {"drug, for a year": ("3",), "minus 2": ()}


@pytest.mark.parametrize(
    ("contrast", "side", "difference", "condition"),
    [
        (FACE, "face", "sub-1_ses-post_task-a_contrast-facevshouse", ""),
        (Contrast("ses", "post", "pre"), "post", "sub-1_task-a_contrast-postvspre", "face"),
        (Contrast("task", "b", "a"), "a", "sub-1_ses-post_task-bvsa_contrast-bvsa", "face"),
        (Contrast("task", "b", "c"), None, "sub-1_ses-post_task-bvsc_contrast-bvsc", "face"),
    ],
)
def test_a_contrast_finds_its_sides_and_names_its_difference(contrast, side, difference, condition):
    scan, case = RecordKey("1", "post", "a"), CaseKey("S", condition="face")
    assert (contrast.side_of(scan, case), contrast.involves(scan)) == (side, side is not None)
    assert (str(contrast.record_of(scan)), contrast.case_of(case).condition) == (difference, condition)
