"""Diffusion signals of fibre bundles."""

from collections.abc import Sequence

import numpy as np

from gcm_bids.core.arrays import Array

_ALONG, _ACROSS, _FREE = 1.7e-3, 0.3e-3, 1e-3


def gradient_scheme(n_directions: int = 30) -> tuple[Array, Array]:
    """One b0, then directions on a spiral at b = 1000."""
    z, turn = (np.arange(n_directions) + 0.5) / n_directions, np.pi * (1 + 5**0.5) * np.arange(n_directions)
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    return np.r_[0, np.full(n_directions, 1000.0)], np.vstack([np.zeros(3), directions])


def bundle_signal(bundles: Sequence[Array], b_values: Array, directions: Array) -> Array:
    """Each bundle is (x, y, z, 3): unit vectors, 0 outside it. Those that share a voxel share it equally."""
    inside = [bundle.any(axis=-1, keepdims=True) for bundle in bundles]
    signals = [np.exp(-b_values * (_ACROSS + (_ALONG - _ACROSS) * (bundle @ directions.T) ** 2)) for bundle in bundles]
    count = np.sum(inside, axis=0)
    return 1000 * np.where(
        count, np.sum(np.multiply(inside, signals), axis=0) / np.maximum(count, 1), np.exp(-b_values * _FREE)
    )
