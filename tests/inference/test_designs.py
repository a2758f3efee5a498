from itertools import pairwise, permutations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import ndimage, stats

from gcm_bids.inference.cluster_scores import ClusterScores, Tfce
from gcm_bids.inference.clusters import find_clusters, voxel_neighbours
from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import group_test
from gcm_bids.inference.statistics import parametric_test
from gcm_bids.inference.variance_smoothing import variance_filter
from tests.oracles import assert_error_rate

EDGES = ndimage.generate_binary_structure(3, 2)


def ols(maps, *columns):
    return [sm.OLS(y, np.column_stack(columns)).fit() for y in maps.T]


@pytest.mark.parametrize("of_the_mean", [True, False])
def test_effect_t_and_parametric_p_equal_statsmodels(rng, of_the_mean):
    maps, (tested, age) = rng.normal(1, 1, (15, 6)), rng.normal(30, 5, (2, 15))
    design = Design.build(15, None if of_the_mean else ("x", tested), {"age": age})
    fits = ols(maps, *[tested] * (not of_the_mean), np.ones(15), age - age.mean())
    test = group_test(maps, design, 50, "both", rng)
    assert_allclose([design.effect(maps), test.t], [[fit.params[0] for fit in fits], [fit.tvalues[0] for fit in fits]])
    _, p, margin = parametric_test(maps, design, "both")
    assert_allclose(p, [fit.pvalues[0] for fit in fits])
    assert_allclose(margin, [np.ptp(fit.conf_int()[0]) / 2 for fit in fits])
    assert_allclose(parametric_test(maps, design, "pos")[1] + parametric_test(maps, design, "neg")[1], 1)


def test_freedman_lane_equals_a_plain_enumeration(rng):
    maps, (tested, age) = rng.standard_normal((6, 4)), rng.standard_normal((2, 6))
    reduced, full = np.column_stack([np.ones(6), age]), np.column_stack([tested, np.ones(6), age])
    fitted = reduced @ np.linalg.lstsq(reduced, maps)[0]
    t_maps = []
    for order in permutations(range(6)):
        beta, rss, *_ = np.linalg.lstsq(full, fitted + (maps - fitted)[list(order)])
        t_maps.append(np.abs(beta[0]) / np.sqrt(rss))
    test = group_test(maps, Design.build(6, ("x", tested), {"age": age}), 720, "both", rng)
    assert_allclose(test.p_fwe, (np.max(t_maps, axis=1)[:, None] >= t_maps[0] - 1e-9).mean(axis=0))


def test_a_rank_deficient_design_names_its_columns(rng):
    a, b, c = rng.random((3, 10))
    with pytest.raises(ValueError, match="columns a, b, sum determine"):
        Design.build(10, ("sum", a + b), {"a": a, "b": b, "c": c})
    with pytest.raises(ValueError, match="site is the same for all"):
        Design.build(10, None, {"site": np.full(10, 0.1)})


@pytest.fixture
def field(rng):
    mask = rng.random((10, 9, 8)) > 0.15
    return mask, 8 * ndimage.gaussian_filter(rng.standard_normal(mask.shape), 1) * mask


def by_labelling(volume, threshold):
    """Each voxel's cluster mass and extent, from SciPy's labels."""
    mass, extent = np.zeros((2, *volume.shape))
    for signed in (volume, -volume):
        labels, n_clusters = ndimage.label(signed > threshold, EDGES)
        for inside in (labels == number for number in range(1, n_clusters + 1)):
            mass[inside], extent[inside] = (signed[inside] - threshold).sum(), inside.sum()
    return mass, extent


@pytest.mark.parametrize("threshold", [0.1, 1.5, 99])
def test_cluster_scores_equal_scipys_labels(field, threshold):
    mask, volume = field
    assert_allclose(
        ClusterScores(voxel_neighbours(mask), threshold)(volume[mask]),
        np.array(by_labelling(volume, threshold))[:, mask],
    )


def test_tfce_equals_the_integral_over_thresholds(field):
    mask, volume = field
    heights = np.unique(np.abs(volume))
    pieces = pairwise(heights)
    expected = sum(np.sqrt(by_labelling(volume, low)[1]) * (high**3 - low**3) / 3 for low, high in pieces)
    assert_allclose(Tfce(voxel_neighbours(mask), 0.5)(volume[mask])[0], expected[mask], rtol=1e-4, atol=1e-6)


def test_a_voxel_at_the_threshold_is_in_no_cluster():
    scores = ClusterScores(voxel_neighbours(np.ones((4, 1, 1), bool)), 2)(np.array([3.0, 2, -3, -4]))
    assert_allclose(scores, [[1, 0, 3, 3], [1, 0, 2, 2]])


def test_clusters_are_listed_by_their_sum_whatever_its_sign():
    values, neighbours = np.array([0.5, 0.5, 0.5, -4, 0, 1, 1]), voxel_neighbours(np.ones((7, 1, 1), bool))
    assert list(map(list, find_clusters(values, neighbours))) == [[3], [5, 6], [0, 1, 2]]
    assert find_clusters(0 * values, neighbours) == []


def test_the_variance_filter_is_a_gaussian_of_the_linearly_interpolated_map():
    impulse, x = 1.0 * (np.arange(41) == 20), np.linspace(-1, 1, 2001)
    smoothed = variance_filter(np.ones((1, 41, 1), bool), np.array([1.0, 2, 3]), 6)(impulse[None])[0]
    sigma = 3 / np.sqrt(8 * np.log(2))
    expected = [np.sum((1 - np.abs(x)) * stats.norm.pdf(x, distance, sigma)) / 1000 for distance in range(9)]
    assert_allclose(smoothed[20:30], [*expected, 0], rtol=1e-4)


@pytest.mark.parametrize(("tail", "sign"), [("pos", 1), ("neg", -1)])
def test_cluster_p_equals_a_plain_enumeration(rng, tail, sign):
    mask = np.ones((5, 4, 3), bool)
    maps, design = rng.normal(0.5, 1, (6, 60)), Design.build(6, None, {})
    flipped = [maps * signs[:, None] for signs in design.relabellings(64, rng)]
    masses = [
        by_labelling(np.maximum(m.mean(axis=0) / m.std(axis=0, ddof=1) * 6**0.5, 0).reshape(mask.shape), 2)[0]
        for m in flipped
    ]
    test = group_test(sign * maps, design, 64, tail, rng, scores=[ClusterScores(voxel_neighbours(mask), 2)])
    assert_allclose(
        test.families["pcluster"].p, (np.max(masses, axis=(1, 2, 3))[:, None] >= masses[0].ravel() - 1e-9).mean(axis=0)
    )


DESIGNS = [
    "one sample",
    "paired",
    "pseudo-t",
    "mean with nuisance",
    "two groups",
    "groups with nuisance",
    "covariate",
    "ancova",
]


def familywise_error(rng, name, n_studies, scores, shape=(10, 10, 8), n_perm=100):
    """The share of null studies with any p ≤ 0.05. Noise is smooth, and skewed unless signs are flipped."""
    mask, n = np.ones(shape, bool), 20
    group, hits = 1.0 * (np.arange(n) < 8), []
    smooth = variance_filter(mask, np.full(3, 2.0), 6) if name == "pseudo-t" else None
    scores = scores(voxel_neighbours(mask))

    def noise():
        white = rng.exponential(size=(n, *mask.shape)) - 1
        return 6 * ndimage.gaussian_filter(white, (0, 1, 1, 1), mode="wrap")[:, mask]

    for _ in range(n_studies):
        age = group + rng.standard_normal(n)
        flips_signs = name in DESIGNS[:4]
        maps = noise() - noise() if name == "paired" else noise() * (rng.choice([-1, 1], (n, 1)) if flips_signs else 1)
        nuisance = {"age": age} if "nuisance" in name or name == "covariate" else {}
        maps += 2 * (age - age.mean())[:, None] * bool(nuisance)
        if name == "ancova":
            maps += 2 * age[:, None]
            nuisance = {"mean": maps.mean(axis=1)}
        tested = None if flips_signs else ("x", group + rng.standard_normal(n) if name == "covariate" else group)
        test = group_test(maps, Design.build(n, tested, nuisance), n_perm, "both", rng, smooth=smooth, scores=scores)
        hits.append([family.p.min() <= 0.05 for family in test.families.values()])
    return hits


@pytest.mark.parametrize("name", ["mean with nuisance", "groups with nuisance", "ancova"])
@pytest.mark.error_rate
def test_familywise_error_of_voxels(rng, name):
    assert_error_rate(familywise_error(rng, name, 1000, lambda neighbours: [], (6, 5, 4), n_perm=20))


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.error_rate
def test_familywise_error_of_voxels_and_clusters(rng, name):
    assert_error_rate(familywise_error(rng, name, 1500, lambda neighbours: [ClusterScores(neighbours, 2.2)]))


@pytest.mark.slow
@pytest.mark.error_rate
def test_familywise_error_of_tfce(rng):
    assert_error_rate(familywise_error(rng, "groups with nuisance", 1000, lambda neighbours: [Tfce(neighbours, 0.5)]))
