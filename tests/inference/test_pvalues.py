import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

from gcm_bids.inference.pvalues import fdr_q, pooled_p, uncoupled_p


def test_p_counts_the_observed_value_and_skips_nan():
    p = pooled_p(np.array([9, 2, 0, np.nan]), np.array([[1, 2], [3, np.nan]]))
    assert_array_equal(p, [1 / 4, 3 / 4, 1, np.nan])


def test_q_equals_statsmodels(rng):
    p = np.r_[rng.random(500).round(2), rng.random(40) / 1000]
    assert_allclose(fdr_q(np.r_[np.nan, p])[1:], multipletests(p, method="fdr_bh")[1])


@pytest.mark.parametrize(("n_surrogates", "n_pooled"), [(100, 5), (99, 10)])
def test_the_null_leaves_out_coupled_places_while_500_values_remain(rng, n_surrogates, n_pooled):
    observed, null = np.r_[np.linspace(0.1, 0.5, 5), np.full(5, 9)], rng.random((n_surrogates, 10))
    assert_array_equal(uncoupled_p(observed, null), pooled_p(observed, null[:, :n_pooled]))


@pytest.mark.parametrize(("q", "n_pooled"), [(0.04, 1), (0.06, 2)])
def test_a_place_is_coupled_under_a_q_of_5_percent(q, n_pooled):
    observed, null = np.array([0.3, 1 - q / 2]), np.linspace(0, 1, 1000).reshape(500, 2)
    assert_array_equal(uncoupled_p(observed, null), pooled_p(observed, null[:, :n_pooled]))


def test_where_all_places_are_coupled_the_weakest_quarter_gives_the_null(rng):
    observed, null = 2 + np.arange(41.0), rng.random((50, 41))
    assert_array_equal(uncoupled_p(observed, null), np.full(41, 1 / (11 * 50 + 1)))
    assert np.isnan(uncoupled_p(np.full(41, np.nan), null)).all()
