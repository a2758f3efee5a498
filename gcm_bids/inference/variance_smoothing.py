"""The variance filter of SnPM's pseudo-t (Nichols and Holmes 2002)."""

import numpy as np
from scipy.special import ndtr

from gcm_bids.core.arrays import Array
from gcm_bids.core.separable import FWHM_PER_SIGMA, MaskedFilter


def variance_filter(mask: Array, voxel_size: Array, fwhm: float) -> MaskedFilter:
    """Per axis, a Gaussian convolved with a unit triangle, cut at six standard deviations."""

    def kernel(axis: int, distance: Array) -> Array:
        sigma = fwhm / voxel_size[axis] / FWHM_PER_SIGMA

        def twice_integrated(x: Array) -> Array:
            return x * ndtr(x / sigma) + sigma * np.exp(-0.5 * (x / sigma) ** 2) / np.sqrt(2 * np.pi)

        # A triangle is the second difference of a ramp. The left tail has no cancellation.
        weights = twice_integrated(1 - distance) - 2 * twice_integrated(-distance) + twice_integrated(-1 - distance)
        return np.where(distance <= np.floor(6 * sigma + 0.5), weights, 0)

    return MaskedFilter(mask, kernel, np.float64)
