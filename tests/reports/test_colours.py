"""The colours as seen with each kind of colour blindness, in Machado's model. Distances are in CAM02-UCS."""

from itertools import combinations

import numpy as np
import pytest
from colorspacious import cspace_convert
from matplotlib.colors import to_rgb

from gcm_bids.reports.figures import style

EASY = 15  # about 1 is just noticeable
pytestmark = pytest.mark.parametrize("kind", ["protanomaly", "deuteranomaly", "tritanomaly"])


def seen(colours, kind):
    deficient = {"name": "sRGB1+CVD", "cvd_type": kind, "severity": 100}
    rgb = np.clip(cspace_convert(np.array([to_rgb(colour) for colour in colours]), deficient, "sRGB1"), 1e-6, 1)
    return cspace_convert(rgb, "sRGB1", "CAM02-UCS")


def least_distance(first, second, kind):
    return np.linalg.norm(seen(first, kind)[:, None] - seen(second, kind), axis=-1).min()


def ramp(colours, start, stop):
    return colours(np.linspace(start, stop, 20))


def test_no_negative_value_looks_like_a_positive_one(kind):
    assert least_distance(ramp(style.SIGNED_BOLD, 0, 0.49), ramp(style.SIGNED_BOLD, 0.51, 1), kind) > EASY
    assert least_distance(ramp(style.SIGNED, 0, 0.4), ramp(style.SIGNED, 0.6, 1), kind) > EASY


def test_significant_voxels_stand_out_from_the_brain(kind):
    greys = [(value,) * 3 for value in np.linspace(*style.BRAIN_GREYS, 20)]
    for colours in (style.SIGNED_BOLD, style.UNSIGNED_BOLD):
        assert least_distance(ramp(colours, 0, 1), greys, kind) > EASY


def test_larger_values_are_darker(kind):
    for colours in (ramp(style.UNSIGNED, 0, 1), ramp(style.SIGNED, 0.5, 1), ramp(style.SIGNED, 0.5, 0)):
        assert (np.diff(seen(colours, kind)[:, 0]) < 0).all()


def test_lines_differ(kind):
    for colours in (style.SERIES, (style.LEADS, style.SEED, style.FOLLOWS)):
        assert min(least_distance([a], [b], kind) for a, b in combinations(colours, 2)) > EASY
