"""Whether maps repeat, and which subjects lie far out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.inference.design import Design
from gcm_bids.inference.outliers import deviations, outlying
from gcm_bids.inference.reliability import agreement, icc, mean_agreement, split_half


def mean_of(rows):
    return Design.build(len(rows), None, {})


def test_agreement_needs_three_shared_places_that_vary():
    first, second = np.array([1, 2, 4, np.nan, 5]), np.array([2, 1, 7, 3, np.nan])
    assert agreement(first, second) == pytest.approx(stats.pearsonr(first[:3], second[:3]).statistic)
    assert agreement(first[1:], second[1:]) is agreement(first, np.ones(5)) is agreement(np.ones(5), first) is None


def test_correlations_are_averaged_as_fishers_z():
    assert mean_agreement([0.9, None, 0.0]) == 0.627
    assert mean_agreement([1, -0.5]) == 0.976
    assert mean_agreement([-1, 0.5]) == -0.976
    assert mean_agreement([None]) is None


def test_icc_equals_that_of_a_two_way_anova(rng):
    data = rng.standard_normal((2, 7, 5)) + rng.standard_normal((7, 5)) + [[[3]], [[0]]]
    between = 2 * data.mean(axis=0).var(axis=0, ddof=1)
    residuals = data - data.mean(axis=0) - data.mean(axis=1, keepdims=True) + data.mean(axis=(0, 1))
    error = (residuals**2).sum(axis=(0, 1)) / 6
    assert_allclose(icc(*data / 100), (between - error) / (between + error))
    assert np.isnan(icc(np.ones((3, 1)), np.zeros((3, 1))))


def test_halves_are_drawn_20_times_and_part_the_neighbours_in_the_tested_variable(rng):
    maps, order, halves = rng.standard_normal((7, 9)), np.array([3, 0, 5, 1, 9, 4, 2]), []
    r = split_half(maps, lambda rows: halves.append(rows) or mean_of(rows), order, rng)
    pairs = np.reshape(halves, (20, 2, 3))
    assert (np.sort(order[pairs], axis=1) == [[0, 2, 4], [1, 3, 5]]).all()
    assert len(np.unique(pairs, axis=0)) > 1
    expected = [stats.pearsonr(*maps[pair].mean(axis=1)).statistic for pair in pairs]
    assert r == pytest.approx(np.tanh(np.arctanh(expected).mean()), abs=5e-4)


def test_halves_need_enough_subjects_for_their_design(rng):
    maps = np.outer([1, 2, 3, 4], [1, 5, 2])
    assert split_half(maps, mean_of, np.zeros(4), rng) == 1
    assert split_half(maps[:3], mean_of, np.zeros(3), rng) is None
    assert split_half(maps, lambda rows: Design.build(2, ("x", rows), {}), np.zeros(4), rng) is None


def test_from_50000_places_on_halves_compare_a_sample(rng):
    maps = np.zeros((4, 50_000))
    maps[:, 1] = 1
    assert [split_half(own, mean_of, np.zeros(4), rng) for own in (maps[:, :-1], maps)] == [1, None]


def test_deviations_are_distances_from_the_mean_over_their_median():
    values = 10 + np.array([[3, 4], [0, 3], [0, -3], [-1, 0], [-2, 0], [0, -4]])
    assert deviations(values) == [1.67, 1, 1, 0.33, 0.67, 1.33]
    assert deviations(values[:5]) == deviations(np.ones((6, 2))) == []


def test_from_20000_places_on_deviations_take_a_sample():
    values = np.zeros((6, 20_000))
    values[:, 1] = range(6)
    assert [len(deviations(own)) for own in (values[:, :-1], values)] == [6, 0]


def test_an_outlier_is_over_twice_as_far_as_the_median_and_over_3_5_robust_z():
    assert outlying("abcdefg", [1, 1, 1, 1, 0, 2, 2.01]) == ["g"]
    limit = 3.5 * stats.median_abs_deviation([-0.3, 0, 0.3], scale="normal")
    assert outlying("abcdefg", np.exp([-0.3, -0.3, 0, 0, 0.3, limit - 0.01, limit + 0.01]).tolist()) == ["g"]
    assert outlying("abc", []) == []
