"""Which columns make a seed."""

import numpy as np
from scipy.special import ndtri

from gcm_bids.core.arrays import Array

SEARCH_RADIUS = 15.0
GLM_ALPHA = 0.05


def within(coordinates: Array, centre: Array | tuple[float, ...], radius: float) -> Array:
    """Whether each point of `coordinates`, (n, 3), is at most `radius` from `centre`."""
    return np.linalg.norm(coordinates - centre, axis=1) <= radius + 1e-4  # affines are stored in float32


def nearest(coordinates: Array, points: Array) -> int:
    """The index of the coordinate that is closest to the centroid of `points`, (n, 3)."""
    return int(np.argmin(np.linalg.norm(coordinates - points.mean(axis=0), axis=1)))


def bonferroni_z(n_tests: int) -> float:
    return float(-ndtri(GLM_ALPHA / n_tests))
