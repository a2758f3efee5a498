"""Separable filters on the voxels of a mask."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from gcm_bids.core.arrays import Array

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))


class MaskedFilter:
    """Weighted means over the in-mask neighbours of each voxel: S(values · mask) / S(mask).

    `kernel(axis, distance)` gives the weights at whole distances in voxels. Each axis is one small
    matrix product, which is several times as fast as a sliding filter at these sizes.
    """

    def __init__(self, mask: Array, kernel: Callable[[int, Array], Array], dtype: DTypeLike) -> None:
        box = mask[tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(mask))]
        self._shape, self._inside, self._dtype = box.shape, np.flatnonzero(box), dtype
        self._matrices = []
        for axis, size in enumerate(box.shape):
            weights = kernel(axis, np.abs(np.subtract.outer(np.arange(size), np.arange(size))))
            self._matrices.append(np.where(weights > 1e-10, weights, 0).astype(dtype))  # subnormals are slow
        self._coverage = self._sums(np.ones(len(self._inside)))

    def __call__(self, maps: Array) -> Array:
        """Filter each row of `maps`, (n_maps, n_voxels), in place."""
        for row in maps:
            np.divide(self._sums(row), self._coverage, out=row)
        return maps

    def _sums(self, values: Array) -> Array:
        n_x, _, n_z = self._shape
        along_x, along_y, along_z = self._matrices
        volume = np.zeros(math.prod(self._shape), dtype=self._dtype)
        volume[self._inside] = values
        volume = along_y @ (volume.reshape(-1, n_z) @ along_z).reshape(self._shape)
        return (along_x @ volume.reshape(n_x, -1)).take(self._inside)
