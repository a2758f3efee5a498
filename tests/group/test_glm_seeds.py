"""Seeds from a GLM over all subjects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from gcm_bids.model.parcels import Parcels
from gcm_bids.model.summaries import GROUP_SEEDS
from tests.planted import GRID, LEFT, RIGHT, blobs, glm, with_t

FIRST, LAST = np.arange(72) == 0, np.arange(72) == 71
T = blobs(20, 15) + 5 * FIRST + 2 * LAST - 40 * (np.arange(72) == 30)


def plant(study, z_maps, seed_within=(), **common):
    options = {"seed": ["S=glm:a", "T=glm:a"], "seed_within": seed_within, "seed_radius": 4}
    each = {"further": list(map(glm, z_maps))}
    return study.add_all({"inst": z_maps}, each, seed={"PeakZ": 5.0}, options=options, **common)


def test_the_seed_is_the_significant_part_of_a_sphere_at_the_highest_peak(study):
    z = with_t(T, 3)
    found = plant(plant(study, z + 1, session="1"), z - 1, session="2").run()
    p = stats.t.sf(T, 2)
    for stat, expected in (("t", T), ("pparam", p), ("qparam", stats.false_discovery_control(p))):
        assert_allclose(found.map("glm", stat), expected, rtol=1e-4)
    assert found.record.summaries(GROUP_SEEDS) == [
        {"Name": "S", "Centre": [0, 0, 0], "PeakT": pytest.approx(25, rel=1e-4), "Size": 4}
    ]
    assert_array_equal(found.record.values("mask", {"seed": "S", "desc": "search"}), LEFT)
    assert list(np.flatnonzero(found.record.values("mask", {"seed": "S", "desc": "group"}))) == [0, 1, 3, 12]


@pytest.mark.parametrize(("q", "size"), [(0.09, 1), (0.11, 0)])
def test_a_peak_must_pass_the_false_discovery_rate(study, q, size):
    found = plant(study, with_t(FIRST * stats.t.isf(q / 72, 2), 3)).run(fdr=0.1)
    assert found.record.summaries(GROUP_SEEDS)[0]["Size"] == size
    assert ({"seed": "S", "desc": "group"} in found.record.listed("mask")) == bool(size)


def test_two_subjects_are_too_few(study):
    assert plant(study, with_t(T, 2)).run().record.summaries(GROUP_SEEDS) == []


@pytest.mark.parametrize(
    ("limit", "centre", "cluster"),
    [
        ("S=32,12,8", [20, 12, 8], RIGHT & (GRID.coordinates()[:, 0] == 20)),
        ("T=32,12,8", [0, 0, 0], LEFT),
        ("S=gone.nii", [4, 4, 4], np.arange(72) == 16),
    ],
)
def test_the_search_keeps_to_the_subjects_limits_or_else_to_their_seeds(study, limit, centre, cluster):
    record = plant(study, with_t(T, 3), [limit], centre=(4, 4, 4)).run().record
    assert record.summaries(GROUP_SEEDS)[0]["Centre"] == centre
    assert_array_equal(record.values("mask", {"seed": "S", "desc": "search"}), cluster)


def test_a_region_has_no_centre(study):
    record = plant(study, with_t(np.array([20, 30, 0]), 3), geometry=Parcels.of("abc"), centre=None).run().record
    assert [(seed["Centre"], seed["Size"]) for seed in record.summaries(GROUP_SEEDS)] == [(None, 1)]
    assert list(record.values("mask", {"seed": "S", "desc": "group"})) == [0, 1, 0]
