"""The test of one map or matrix, with the corrections that the options ask for."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from gcm_bids import permutation_test
from gcm_bids.errors import UsageError
from gcm_bids.group.stats import inference
from gcm_bids.group.stats.inference import Links, across_seeds, infer
from gcm_bids.inference.design import Design
from gcm_bids.model.parcels import Parcels
from gcm_bids.settings.options import settings_with
from tests.planted import GRID, LEFT, blobs, told, with_t

THREE_GROUPS = Design.build(9, ("dose", np.eye(3)[np.arange(9) % 3, 1:]), {})


def inferred(values, design=None, places=None, **options):
    return infer(values, design or Design.build(len(values), None, {}), settings_with(**options), places)


def flipped_t(values):
    """t under every flip of signs, with the observed one first."""
    signs = np.array(list(product((1, -1), repeat=len(values))))
    return stats.ttest_1samp(signs[:, :, None] * values, 0, axis=1).statistic


def test_maxima_that_differ_only_by_rounding_still_have_a_histogram():
    null = inferred(np.array([[1.0, -0.3], [3.0, 0.9]])).summary["NullMaximum"]  # t = 2 under either labelling
    assert max(null["Counts"]) == sum(null["Counts"])
    assert null["Edges"][0] < null["Observed"] < null["Edges"][-1]


@pytest.mark.parametrize(("tail", "sign", "alternative"), [("pos", 1, "greater"), ("neg", -1, "less")])
def test_each_statistic_equals_scipy_or_an_enumeration(rng, tail, sign, alternative):
    values = sign * (rng.standard_normal((8, 20)) + np.linspace(-1, 5, 20))
    found, t = inferred(values, tail=tail), sign * flipped_t(values)
    p, pfwe = (np.mean(null >= t[0] - 1e-9, axis=0) for null in (t, t.max(axis=1, keepdims=True)))
    parametric = stats.ttest_1samp(values, 0, alternative=alternative).pvalue
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    expected = {"effect": values.mean(axis=0), "t": sign * t[0], "cilow": low, "cihigh": high, "p": p, "pfwe": pfwe}
    expected |= {"q": stats.false_discovery_control(p), "thresh": values.mean(axis=0) * (pfwe < 0.05)}
    expected |= {"pparam": parametric, "qparam": stats.false_discovery_control(parametric)}
    assert found.stats.keys() == expected.keys()
    for name in expected:
        assert_allclose(found.stats[name], expected[name], err_msg=name)
    counts, edges = np.histogram(t.max(axis=1), 40)
    assert found.summary == {
        "SmallestP": 1 / 256,
        "Relabellings": 256,
        "IsExact": True,
        "DegreesOfFreedom": 7,
        "ClusterThreshold": None,
        "Statistic": "t",
        "HasUnequalVariances": False,
        "Correction": "pfwe",
        "NullMaximum": {
            "Counts": counts.tolist(),
            "Edges": pytest.approx(edges.tolist()),
            "Critical": pytest.approx(np.percentile(t.max(axis=1), 95)),
            "Observed": pytest.approx(t[0].max()),
        },
    }


def test_only_a_p_under_5_percent_of_the_chosen_correction_is_significant():
    p = {"pcluster": np.array([0.04, 0.0499, 0.05, 0.07]), "pfwe": np.zeros(4)}
    assert list(inference.Tested(p, {"Correction": "pcluster"}).is_significant) == [True, True, False, False]


def test_an_f_test_reports_f_and_no_interval(rng):
    values = rng.standard_normal((9, GRID.n_columns))
    found = inferred(values, THREE_GROUPS, GRID, cluster_threshold=0.01, n_perm=30)
    f = stats.f_oneway(values[::3], values[1::3], values[2::3]).statistic
    assert_allclose(found.statistic, f)
    assert not {"t", "cilow", "cihigh"} & found.stats.keys()
    assert found.summary["ClusterThreshold"] == pytest.approx(stats.f.isf(0.01, 2, 6))
    assert found.summary["NullMaximum"]["Observed"] == pytest.approx(f.max())
    assert [found.summary[name] for name in ("Statistic", "Relabellings", "IsExact")] == ["F", 30, False]


def test_the_random_seed_draws_the_relabellings(rng):
    values = rng.standard_normal((12, 20))
    expected = permutation_test(values, n_perm=50, random_state=4).p
    assert_array_equal(inferred(values, n_perm=50, random_seed=4).stats["p"], expected)


@pytest.mark.parametrize(
    ("given", "tail", "t"),
    [(0.01, "both", stats.t.isf(0.005, 7)), (0.01, "pos", stats.t.isf(0.01, 7)), (1, "both", 1), (3.1, "pos", 3.1)],
)
def test_clusters_are_formed_beyond_a_t_or_a_p_that_is_halved_for_two_sides(given, tail, t):
    found = inferred(with_t(blobs(6)), places=GRID, cluster_threshold=given, tail=tail, n_perm=21)
    assert found.summary["ClusterThreshold"] == pytest.approx(t)
    assert_allclose(found.test.families["pcluster"].observed, blobs(8 * (6 - t)))


def test_tfce_of_a_volume_takes_the_root_of_the_extent():
    found = inferred(with_t(blobs(6, -3)), places=GRID, tfce=True, n_perm=21)
    assert_allclose(found.test.families["ptfce"].observed, np.sqrt(8) * blobs(6, 3) ** 3 / 3, rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "correction", "corrected"),
    [
        ({}, "pfwe", []),
        ({"tfce": True}, "ptfce", ["ptfce"]),
        ({"cluster_threshold": 3}, "pcluster", ["pcluster", "pextent"]),
        ({"cluster_threshold": 3, "tfce": True}, "pcluster", ["pcluster", "pextent", "ptfce"]),
    ],
)
def test_clusters_decide_before_tfce_and_both_need_places(options, correction, corrected):
    values, chain = with_t(blobs(6)), Links(np.c_[:72, 1:73], True)
    for places in (GRID, chain):
        found = inferred(values, places=places, n_perm=21, **options)
        assert (found.summary["Correction"], list(found.test.families)) == (correction, ["pfwe", *corrected])
    assert inferred(values, variance_smoothing=6, **options).summary["Correction"] == "pfwe"


def test_the_thresholded_map_follows_the_clusters():
    values = with_t(blobs(6) + 9 * (np.arange(72) == 71))
    found = inferred(values, places=GRID, cluster_threshold=7)
    assert found.stats["pfwe"][LEFT].max() < 0.05
    assert list(np.flatnonzero(found.stats["thresh"])) == [71]


@pytest.mark.parametrize(("is_directed", "extent"), [(True, 2), (False, 1)])
def test_links_of_opposite_signs_join_only_where_the_sign_is_a_direction(is_directed, extent):
    places = Links(np.array([[0, 1], [1, 2]]), is_directed)
    options = {"cluster_threshold": 3, "tfce": True, "variance_smoothing": 6}
    families = inferred(with_t(np.array([6.05, -6.05])), places=places, **options).test.families
    assert_allclose(families["pcluster"].observed, 3.05 * extent)
    assert_allclose(families["ptfce"].observed, np.sqrt(extent) * np.sum((np.arange(61) / 10) ** 3) / 10)


def test_variance_smoothing_gives_the_pseudo_t_and_leaves_the_parametric_test_alone(rng):
    values = rng.standard_normal((6, GRID.n_columns))
    found = inferred(values, places=GRID, variance_smoothing=6).stats
    assert_allclose(found["t"], permutation_test(values, mask=GRID.mask, voxel_size=4, variance_fwhm=6).t)
    assert_allclose(found["pparam"], stats.ttest_1samp(values, 0).pvalue)
    assert not np.allclose(found["t"], stats.ttest_1samp(values, 0).statistic, rtol=0.05)


@pytest.mark.parametrize("option", ["variance_smoothing", "cluster_threshold"])
def test_places_without_neighbours_refuse_smoothing_and_clusters(option):
    with pytest.raises(UsageError, match=f"--{option.replace('_', '-')}.* a voxel grid or a mesh"):
        inferred(with_t(np.ones(3)), places=Parcels.of("abc"), **{option: 3})


def test_variances_are_called_unequal_only_where_the_groups_have_their_own(rng):
    values, group = rng.standard_normal((8, 2)), ("dx", np.arange(8) < 4)
    welch = Design.build(8, group, {}, unequal_variances=True)
    uneven_blocks = Design.build(8, group, {}, blocks=np.array([0, 0, 0, 1, 2, 2, 3, 3]))
    assert [inferred(values, each).summary["HasUnequalVariances"] for each in (welch, uneven_blocks)] == [True, False]


@pytest.mark.parametrize("is_one_design", [True, False])
def test_correction_across_seeds_renews_all_that_follows_from_the_p(rng, is_one_design):
    values = rng.standard_normal((3, 8, 10)) + np.linspace(0, 4, 10)
    by_seed = dict(zip("STU", map(inferred, values), strict=True))
    first, *_ = across_seeds(by_seed, is_one_design)
    t = np.abs(flipped_t(np.hstack(values) if is_one_design else values[0]))
    maxima, n_families = t[:128].max(axis=1), 1 if is_one_design else 3  # the other half mirrors these
    p = np.minimum(n_families * np.mean(maxima[:, None] >= t[0, :10] - 1e-9, axis=0), 1)
    assert_allclose([first.stats["pfwe"], first.stats["thresh"]], [p, values[0].mean(axis=0) * (p < 0.05)])
    assert first.summary["NullMaximum"]["Critical"] == pytest.approx(np.quantile(maxima, 1 - 0.05 / n_families))
    assert first.summary["CorrectedAcross"] == ["S", "T", "U"]
    how = "the maximum over all their maps" if is_one_design else "Bonferroni's correction"
    assert told(across_seeds, by_seed, is_one_design, kind="methods") == [
        f"The family-wise error was controlled across the seeds S, T, U, by {how}."
    ]
