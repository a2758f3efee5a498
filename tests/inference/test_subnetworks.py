from itertools import product

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.inference.design import Design
from gcm_bids.inference.network_scores import NetworkTfce, Subnetworks
from gcm_bids.inference.permutation import group_test
from tests.oracles import assert_error_rate


def pairs(n_regions, is_directed=True):
    """Each pair once, where the sign gives the direction; else each of its two links."""
    return np.argwhere(np.triu(np.ones((n_regions,) * 2), 1) if is_directed else 1 - np.eye(n_regions))


def by_graph(t, ends, is_directed, threshold):
    """Each link's mass and extent, from NetworkX's weakly connected components."""
    scores = np.zeros((2, len(t)))
    for height in [np.abs(t)] if is_directed else [t, -t]:
        graph = nx.DiGraph([tuple(link) for link in ends[height > threshold]])
        for regions in nx.weakly_connected_components(graph):
            inside = (height > threshold) & np.isin(ends[:, 0], list(regions))
            scores[:, inside] = [[(height[inside] - threshold).sum()], [inside.sum()]]
    return scores


@pytest.mark.parametrize("is_directed", [True, False])
@pytest.mark.parametrize("threshold", [0.3, 2, 99])
def test_subnetworks_equal_networkx(rng, is_directed, threshold):
    ends = pairs(25, is_directed)
    t, score = rng.standard_normal(len(ends)), Subnetworks(ends, is_directed, threshold)
    expected = by_graph(t, ends, is_directed, threshold)
    assert_allclose(score(t), expected)
    assert_allclose(score.maxima(t[None])[0], expected.max(axis=1))


@pytest.mark.parametrize("is_directed", [True, False])
@pytest.mark.parametrize("is_one_weak", [True, False])
def test_tfce_equals_the_sum_over_thresholds(rng, is_directed, is_one_weak):
    ends = pairs(40, is_directed)
    t = rng.standard_normal(len(ends)) * np.where(is_one_weak & (ends == 7).any(axis=1), 0.1, 1)
    expected = sum(by_graph(t, ends, is_directed, h)[1] ** 0.5 * h**3 * 0.1 for h in np.arange(1, 60) / 10)
    assert_allclose(NetworkTfce(ends, is_directed)(t)[0], expected)
    assert_allclose(NetworkTfce(ends, is_directed).maxima(t[None]), [[expected.max()]])


def test_a_link_at_the_threshold_is_outside_and_each_sign_has_its_own_label():
    ends, t = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [4, 5]]), np.array([3.0, 2, 3, 4, -3])
    score = Subnetworks(ends, False, 2)
    assert_allclose(score(t), [[1, 0, 3, 3, 1], [1, 0, 2, 2, 1]])
    first, outside, second, same, negative = score.labels(t)
    assert (outside, second, len({first, second, negative, outside})) == (-1, same, 4)


def test_tfce_stops_at_a_t_of_50():
    scores = NetworkTfce(np.array([[0, 1], [2, 3]]), True)(np.array([1e7, 49.95]))
    assert_allclose(scores[0], np.cumsum((np.arange(501) / 10) ** 3 / 10)[[500, 499]])


def test_p_equals_a_plain_enumeration(rng):
    ends = pairs(9)
    links = rng.normal(0.4, 1, (7, len(ends)))
    t_maps = [stats.ttest_1samp(links * np.c_[list(signs)], 0).statistic for signs in product([1, -1], repeat=7)]
    scores = np.array([by_graph(t, ends, True, 2) for t in t_maps])
    test = group_test(links, Design.build(7, None, {}), 128, "both", rng, scores=[Subnetworks(ends, True, 2)])
    for index, name in enumerate(("pcluster", "pextent")):
        expected = (scores[:, index].max(axis=1)[:, None] >= scores[0, index] - 1e-9).mean(axis=0)
        assert_allclose(test.families[name].p, expected)


def test_a_weak_subnetwork_is_found_where_its_links_are_missed(rng):
    ends, found = pairs(60), []
    planted, scores = (ends < 12).all(axis=1), [Subnetworks(ends, True, 2.8), NetworkTfce(ends, True)]
    for _ in range(10):
        links = rng.standard_normal((30, len(ends))) + 0.42 * planted * rng.choice([-1, 1], len(ends))
        families = group_test(links, Design.build(30, None, {}), 200, "both", rng, scores=scores).families
        found.append([np.sum(families[name].p[planted] < 0.05) for name in ("pfwe", "pcluster", "ptfce")])
    by_link, by_mass, by_tfce = np.mean(found, axis=0)
    print(f">> of {planted.sum()} links: {by_link}, {by_mass}, {by_tfce}")
    assert by_link < 4 < 14 < by_mass
    assert by_tfce > 2 * by_link


def rejections(rng, n_studies, has_groups, n_perm=100):
    ends, hits = pairs(20), []
    scores = [Subnetworks(ends, True, 2.2), NetworkTfce(ends, True)]
    design = Design.build(20, ("group", np.arange(20) < 8) if has_groups else None, {})
    for _ in range(n_studies):
        latency = rng.standard_normal((20, 20))  # ties together the links of a region, as in real data
        links = rng.standard_normal((20, len(ends))) + latency[:, ends[:, 1]] - latency[:, ends[:, 0]]
        families = group_test(links, design, n_perm, "both", rng, scores=scores).families
        hits.append([families[name].p.min() <= 0.05 for name in ("pcluster", "ptfce", "pextent")])
    return np.array(hits)


@pytest.mark.error_rate
def test_familywise_error(rng):
    assert_error_rate(rejections(rng, 1000, has_groups=False, n_perm=20), below=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("has_groups", [False, True])
@pytest.mark.error_rate
def test_familywise_error_closely(rng, has_groups):
    rates = rejections(rng, 4000, has_groups).mean(axis=0)
    print(f">> {rates}")
    assert ((rates >= 0.035) & (rates <= 0.065)).all()
