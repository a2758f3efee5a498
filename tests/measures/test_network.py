from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from gcm_bids.core.windows import Windows
from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.inference.surrogates import surrogates
from gcm_bids.measures.network import component_network, conditional_network, pairwise_terms, principal_loadings
from tests.oracles import assert_error_rate, autocorrelated, cleaned, lagging, least_squares_granger


@pytest.fixture
def chain(rng):
    a = autocorrelated(rng, (600,))
    b = lagging(rng, a)
    return np.column_stack([a, b, lagging(rng, b), autocorrelated(rng, (600,))])


@pytest.mark.parametrize("order", [1, 3])
def test_conditional_values_equal_statsmodels(chain, order):
    ours, full = conditional_network(chain, Windows.over(600, order)), VAR(chain).fit(order)
    for source, target in permutations(range(4), 2):
        reduced = VAR(np.delete(chain, source, axis=1)).fit(order).sigma_u_mle.diagonal()[target - (target > source)]
        assert ours.directed[source, target] == pytest.approx(
            np.log(reduced / full.sigma_u_mle[target, target]), abs=1e-9
        )
        assert ours.instantaneous[source, target] == pytest.approx(-np.log(1 - full.resid_corr[source, target] ** 2))


def test_pairwise_values_equal_least_squares_and_the_indirect_link_needs_no_third(chain):
    windows = Windows.over(600, 2)
    terms, backward = (pairwise_terms(chain, chain, windows, chain[:, :0], reverse=r) for r in (False, True))
    assert_allclose(terms[:, 0, 2], least_squares_granger(chain[:, 0], chain[:, 2], 2))
    assert_allclose(backward[:, 0, 2], least_squares_granger(chain[::-1, 0], chain[::-1, 2], 2))
    conditional = conditional_network(chain, windows).directed
    assert terms[0, 0, 2] > 0.3 > 0.02 > conditional[0, 2]
    assert min(conditional[0, 1], conditional[1, 2]) > 0.3


@pytest.mark.error_rate
def test_conditional_false_positive_rates(rng):
    rates = []
    for _ in range(100):
        data, timeline = cleaned(rng, autocorrelated(rng, (200, 8)))
        windows, shifted = timeline.windows(1), surrogates(data, timeline.runs, "shift", 20, rng).reshape(200, -1)
        null = pairwise_terms(shifted, data, windows, data[:, :0])[:2, ~np.tile(np.eye(8, dtype=bool), (20, 1))]
        network = conditional_network(data, windows, timeline.n_removed).calibrated(null)
        difference = pooled_p(
            np.abs(network.directed - network.directed.T), np.abs(network.null_differences(rng, 5000))
        )
        rates.append([np.mean(p[~np.eye(8, dtype=bool)] < 0.05) for p in (*network.p_values(), difference)])
    assert_error_rate(rates, above=0.005)


@pytest.mark.parametrize("order", [1, 3])
def test_given_components_equals_least_squares(rng, order):
    series = 5 + autocorrelated(rng, (300, 9)) @ rng.standard_normal((9, 9))
    segments, loadings = [slice(0, 140), slice(150, 300)], np.linalg.svd(series - series.mean(axis=0))[2][:3].T
    network = component_network(series, principal_loadings(series, 3), Windows.over(300, order, segments))
    for source, target in permutations(range(9), 2):
        others = np.delete(series, [source, target], axis=1) @ np.delete(loadings, [source, target], axis=0)
        there, _, inst = least_squares_granger(series[:, source], series[:, target], order, others, segments)
        found = network.directed[source, target], network.instantaneous[source, target]
        assert found == pytest.approx((there, inst), abs=1e-8)


def test_as_many_components_as_other_regions_is_full_conditioning(rng):
    series, windows = autocorrelated(rng, (200, 6)) @ rng.standard_normal((6, 6)), Windows.over(200, 2)
    few, full = component_network(series, principal_loadings(series, 4), windows), conditional_network(series, windows)
    np.testing.assert_allclose(few.p_values(), full.p_values(), rtol=1e-5)
