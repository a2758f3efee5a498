"""Gaussian smoothing inside a mask."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.separable import FWHM_PER_SIGMA, MaskedFilter


def gaussian_filter(mask: Array, voxel_size: Array, fwhm: float) -> MaskedFilter:
    def kernel(axis: int, distance: Array) -> Array:
        return np.exp(-0.5 * (distance * voxel_size[axis] * FWHM_PER_SIGMA / fwhm) ** 2)

    return MaskedFilter(mask, kernel, np.float32)
