"""A subject's effect as a sum of its finished results, and what biases a comparison of such sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.effects.contrasts import resolve_contrast, split_contrast
from gcm_bids.effects.terms import effect_terms, sum_maps, sum_matrices
from gcm_bids.effects.unequal_sides import length_biases_the_test, warn_of_moved_seeds, warn_of_unaligned_sides
from gcm_bids.errors import UsageError
from gcm_bids.inference.design import Design
from gcm_bids.methods.group_hooks import hooks_of
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey
from tests.planted import GRID, blobs, links, of, told


def test_sessions_are_averaged_within_each_side_and_the_sides_subtracted(study):
    records = [
        study.add("01", {"trgc": blobs(value), "latency": blobs(1)} | more, task=task, session=session)
        for task, session, value, more in (("a", "1", 8, {"dgc": blobs(1)}), ("a", "2", 4, {}), ("b", "1", 1, {}))
    ]
    [(key, terms)] = effect_terms(records, Contrast("task", "a", "b")).items()
    assert (key, [term.weight for term in terms]) == (of("trgc"), [0.5, 0.5, -1])
    assert_allclose(sum_maps(terms, GRID), blobs(5))
    assert list(effect_terms(records[:2], None)) == [of("trgc"), of("dgc")]


def test_matrices_are_summed_among_the_regions_that_all_have(study):
    first = study.add("01", {"trgc": links(3, ac=4, ab=9)}, session="1")
    second = study.add("01", {"trgc": links(2, ba=2)}, session="2", names="CA")
    names, matrix = sum_matrices(effect_terms([first, second], None)[of("trgc", atlas="A")])
    assert (names, matrix[0, 1], matrix[1, 0]) == (["a", "c"], 3, -3)


def test_a_contrast_names_two_labels_which_may_hold_hyphens():
    assert split_contrast("non-word-word", ["word", "non-word"]) == ("non-word", "word")
    assert split_contrast("a-a", "ab") is split_contrast("a-c", "ab") is None
    keys = [RecordKey("01", label, label) for label in "ab"]
    assert resolve_contrast("ses-b-ses-a", keys, []) == Contrast("ses", "b", "a")
    with pytest.raises(UsageError, match=r"could compare several things. Say which, as in --contrast task-b-task-a"):
        resolve_contrast("b-a", keys, [])
    with pytest.raises(UsageError, match=r"tasks: a, b; sessions: a, b. To compare trial types"):
        resolve_contrast("x-y", keys, [])


def terms_with(study, measure, *numbers):
    records = [study.add(f"0{n}", {measure: blobs(1)}, numbers=own) for n, own in enumerate(numbers)]
    return {record.key.subject: effect_terms([record], None)[of(measure)] for record in records}


GROUPS = Design.build(4, ("dx", np.array([0, 0, 1, 1])), {})


@pytest.mark.parametrize(
    ("rows", "is_biased"), [([100, 100, 111, 111], True), ([100, 100, 110, 110], False), ([50, 200] * 2, False)]
)
def test_lengths_bias_a_test_only_along_what_is_tested(study, rows, is_biased):
    terms = terms_with(study, "inst", *({"RowsUsed": n} for n in rows))
    assert length_biases_the_test("RowsUsed", terms, GROUPS) == is_biased


@pytest.mark.parametrize("method", ["coherency", "network"])
@pytest.mark.parametrize(
    ("measure", "block", "window", "is_biased"),
    [("delay", 110, 64, True), ("delay", 120, 64, False), ("delay", 900, 32, True), ("coh", 24, 64, False)],
)
def test_delays_need_like_blocks_up_to_128_volumes_and_like_windows(study, method, measure, block, window, is_biased):
    usual, other = {"BlockLength": 300, "WindowLength": 64}, {"BlockLength": block, "WindowLength": window}
    said = told(
        hooks_of(method).check_comparison, of(measure), terms_with(study, measure, usual, usual, other, other), GROUPS
    )
    assert ["a fixed lag does not cancel" in text for text in said] == [True] * is_biased


def test_the_median_change_of_the_seeds_variance_is_reported_with_a_modulator(study):
    terms = terms_with(study, "modseed2vox", *({"SeedVarianceRatio": ratio} for ratio in (1, 1.3, 9)))
    assert hooks_of("modulation").facts(of("modseed2vox"), terms) == {"SeedVarianceRatio": 1.3}
    assert "changes 1.30-fold" in told(hooks_of("modulation").facts, of("modseed2vox"), terms)[0]


@pytest.mark.parametrize(("centre", "has_moved"), [((0, 0, 8), False), ((0, 3, 8), True), (None, False)])
def test_a_seed_that_lies_over_8_mm_apart_on_the_two_sides(study, centre, has_moved):
    records = [study.add("01", centre=(0, 0, 0)), study.add("01", centre=centre, task="b")]
    assert ["S lies 9 mm apart" in text for text in told(warn_of_moved_seeds, records)] == [True] * has_moved


@pytest.mark.parametrize(
    ("entity", "key", "is_unaligned"),
    [
        ("task", RecordKey(), True),
        ("cond", RecordKey(), False),
        ("task", RecordKey(atlas="A"), False),
        ("ses", RecordKey(space="session"), True),
        ("task", RecordKey(space="session"), False),
    ],
)
def test_sides_in_their_own_native_spaces(entity, key, is_unaligned):
    assert len(told(warn_of_unaligned_sides, Contrast(entity, "a", "b"), key)) == is_unaligned
