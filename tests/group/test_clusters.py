"""The clusters of a group's map: their table, their verdicts and each subject's value in them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.group.stats.clusters import group_clusters, verdict_of
from gcm_bids.group.stats.tester import Sample
from gcm_bids.methods.group_hooks import GroupMaps
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import RUNS
from tests.planted import GRID, LEFT, RIGHT, blobs, labels, of, with_t

PLACES = np.arange(72.0)


def rows_of(measure, significant, averaged=(), statistic="t"):
    """Each statistic is the number of the voxel, plus a constant of its own."""
    names = ["effect", "q", "pfwe", "pcluster", "cilow", "cihigh", statistic]
    maps = GroupMaps(GRID, dict.fromkeys(significant, PLACES) | dict(averaged), significant, significant)
    statistics = {name: PLACES + 100 * number for number, name in enumerate(names)}
    rows = group_clusters(Sample(of(measure), {}, None), statistics, maps, PLACES < 2)
    return [row | {"verdict": verdict_of(measure, maps, row["peak"], row["members"])} for row in rows]


def test_a_row_has_the_values_at_the_peak_and_the_least_corrected_p():
    t = blobs(-5, 4) - (PLACES == 13)
    left, right = rows_of("trgc", {"trgc": t}, {"rawlag": PLACES**2, "latlag": -PLACES})
    assert list(left.pop("members")) == [13, 0, 1, 3, 4, 12, 15, 16]
    assert left == {"cluster": 1, "size": 8, "x": 4, "y": 0, "z": 4, "peak": -6, "effect": 13, "in_seed": 2} | {
        "q": 113,
        "pfwe": 200,
        "pcluster": 300,
        "ci_low": 413,
        "ci_high": 513,
        "lag_s": 80,
        "latency_s": -8,
        "verdict": left["verdict"],
    }
    assert (right["cluster"], right["peak"], right["in_seed"]) == (2, 4, 0)


@pytest.mark.parametrize(
    ("measure", "others", "verdict", "time_reversal"),
    [
        ("trgc", {"reslag": 0}, "lag", None),
        ("trgc", {"reslag": 1}, "lag", None),
        ("trgc", {"reslag": -1}, "beyond latency", None),
        ("reslag", {"trgc": 1}, "beyond latency", None),
        ("spectrgc", {}, "lag", None),
        ("dgc", {"trgc": -1, "reslag": -1}, "beyond latency", "confirmed"),
        ("dgc", {"trgc": -1, "reslag": 0}, "lag", "confirmed"),
        ("dgc", {"trgc": 0, "reslag": 0}, "unconfirmed", "not confirmed"),
        ("dgc", {"trgc": 1, "reslag": 0}, "unconfirmed", "not confirmed: opposite"),
        ("dgc", {"trgc": -1}, "", "confirmed"),
        ("patdgc", {"pattrgc": -1}, "lag", "confirmed"),
        ("avgdgc", {}, "unconfirmed", None),
        ("inst", {"reslag": -1}, "", None),
        ("moddiff", {"reslag": -1}, "", None),
    ],
)
def test_the_verdict_on_a_negative_cluster_consults_the_other_maps_there(measure, others, verdict, time_reversal):
    [row] = rows_of(measure, {measure: blobs(-1)} | {name: blobs(sign, -1) for name, sign in others.items()})
    assert (row["verdict"], row.get("time_reversal")) == (verdict, time_reversal)


def test_the_maps_that_verdicts_consult_are_tested_first(study):
    planted = {
        "dgc": (-9, 8),
        "trgc": (-9, 8),
        "reslag": (0, 8),
        "rawlag": (-2, 1),
        "latlag": (-2, 0),
        "skew": (-1, -1),
    }
    study.add_all({name: with_t(blobs(*t)) for name, t in planted.items()}, numbers={"SeedSkewness": 0.5})
    found = study.run()
    table = found.table("clusters", meas="dgc")
    assert list(table.verdict) == list(found.table("clusters", meas="trgc").verdict) == ["lag", "beyond latency"]
    assert list(table["skew"]) == ["agrees", "disagrees"]
    assert_allclose(table[["lag_s", "latency_s"]], [[-0.71, -0.71], [0.35, 0]])
    interval = stats.ttest_1samp(with_t(np.array([-9, 8])), 0).confidence_interval()
    expected = [[-9, 8], np.array([-9, 8]) / 8**0.5, *interval, [2 / 256] * 2]
    assert_allclose(table[["peak", "effect", "ci_low", "ci_high", "pfwe"]].T, expected, rtol=1e-4)


@pytest.mark.parametrize(("tail", "p", "n_clusters"), [("both", 0.0625, 0), ("pos", 0.03125, 1)])
def test_a_cluster_is_reported_only_under_a_p_of_5_percent(study, tail, p, n_clusters):
    found = study.add_all({"trgc": with_t(blobs(9), 5)}).run(tail=tail, cluster_threshold=3)
    assert (found.map(stat="pcluster")[LEFT] == p).all()
    assert len(found.table("clusters")) == len(found.record.listed("subjects")) == n_clusters
    assert found.map(stat="thresh").any() == bool(n_clusters)


def test_each_subjects_mean_in_each_cluster_stands_beside_its_columns(study):
    maps, motion, ages = with_t(blobs(20, -30) * (1 + PLACES / 500)), [None, *[0.1, 0.2] * 3, 0.1], [2, 3, 3, 2] * 2
    study.add_all(
        {"trgc": maps}, {"motion": motion, "centre": [(0, 0, 0), (4, 0, 0)] * 4}, seed={"Size": 7}
    ).participants(age=ages)
    found = study.run(covariates=["age"])
    table, expected = found.table("subjects"), [maps[:, RIGHT].mean(axis=1), maps[:, LEFT].mean(axis=1)]
    assert list(table) == ["participant_id", "cluster_1", "cluster_2", "age", "mean_fd"]
    assert list(table.participant_id) == [f"sub-{label}" for label in labels(8)]
    assert_allclose(table.iloc[:, 1:].T, [*expected, ages, np.array(motion, float)], rtol=1e-5)
    assert_allclose(found.tests()["trgc"]["ClusterValues"], expected, rtol=1e-5)
    assert list(found.table("clusters").in_seed) == [0, 2]


def test_only_the_first_four_clusters_are_kept_for_the_figure(study):
    t = np.zeros(72)
    t[[0, 2, 6, 8, 24]] = 10, 9, 8, 7, 6
    found = study.add_all({"trgc": with_t(t)}).run()
    assert found.tests()["trgc"]["ClusterNames"] == [f"cluster_{number}" for number in range(1, 5)]
    assert len(found.tests()["trgc"]["ClusterValues"]) == 4
    assert list(found.table("subjects"))[-1] == "cluster_5"


@pytest.mark.parametrize(("measure", "is_main"), [("trgc", True), ("avgdgc", False)])
def test_only_a_main_measure_is_checked_for_motion_twins_and_outliers(study, measure, is_main):
    maps = np.outer([5, 5, 5.2, 5.4, 5.6, 5.8, 6, 12], blobs(1, -1))
    found = study.add_all({measure: maps}, {"motion": 1 - maps[:, 0] / 20}).run()
    for words in ("follows head motion", "sub-01, sub-02 have identical results", "sub-08 lie far"):
        assert found.has_warned(words) == is_main


def test_clusters_of_both_signs_are_turned_before_they_are_held_against_motion(study):
    motion, noise = np.linspace(0.1, 0.2, 8), np.array([1, -1, -1, 1, 1, -1, -1, 1])
    maps = np.outer(9 + motion + noise, LEFT) - np.outer(9 + motion - noise, RIGHT)
    assert study.add_all({"trgc": maps}, {"motion": motion}).run().has_warned("follows head motion (r = 1.00)")


def test_a_cluster_of_delays_has_the_share_of_maps_that_are_coherent_there(study):
    def coherence(p):
        results = Results(RUNS)
        results.add_statmap({"seed": "S"}, "coh", "p", np.where(LEFT, p, 0.5))
        return [results]

    further = [coherence(p) for p in [0.04] * 6 + [0.07] * 2]
    found = study.add_all({"delay": with_t(blobs(9, 8)), "coh": np.ones((8, 72))}, {"further": further}).run()
    assert list(found.table("clusters", meas="delay").coherent_share) == [0.75, 0]
