"""Spatial independent components."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import span
from gcm_bids.errors import DataError

MOST_ITERATIONS = 500
_LEAST_KEPT = 100


@dataclass(frozen=True)
class Components:
    """The strongest first."""

    maps: Array  # (n_components, n_columns), of unit variance, with their heavier tail positive
    series: Array  # (n_times, n_components)
    converged: bool


def spatial_ica(data: Array, n_components: int, random_seed: int) -> Components:
    """Symmetric FastICA with the cubic function. `n_components` is capped by the rank of `data`."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    n_columns, mean = data.shape[1], data.mean(axis=1, dtype=np.float64)[:, None]
    # Whitening through the small time-by-time matrix never copies the data.
    covariance = sum((part := data[:, columns] - mean) @ part.T for columns in chunks(n_columns, 4096)) / n_columns
    variances, directions = (each[..., ::-1] for each in np.linalg.eigh(covariance))
    n_components = min(n_components, int((variances > 1e-8 * variances[0]).sum()))
    if n_components < 2:
        raise DataError("The data hold fewer than two components. Check the images and the mask.")
    directions, scales = directions[:, :n_components], np.sqrt(variances[:n_components])
    white = np.hstack([(directions / scales).T @ (data[:, columns] - mean) for columns in chunks(n_columns, 4096)])
    ica = FastICA(whiten=False, fun=_cube, max_iter=MOST_ITERATIONS, random_state=random_seed % 2**32)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        maps = ica.fit_transform(white.T).T
    signs = np.where((maps**3).sum(axis=1) < 0, -1, 1)
    series = (directions * scales) @ ica.mixing_ * signs
    order = np.argsort(-series.var(axis=0))
    return Components((signs[:, None] * maps)[order], series[:, order], ica.n_iter_ < MOST_ITERATIONS)


def _cube(values: Array) -> tuple[Array, Array]:
    """The cubes, and the mean slope of each row. Scikit-learn's own raises to a power, which is far slower."""
    squares = values * values
    return squares * values, 3 * squares.mean(axis=-1)


def subspace(components: Components) -> Array:
    """The leading principal components as maps, (n_components, n_columns), each as large as it is in the data."""
    return np.linalg.qr(components.series / np.sqrt(len(components.series)), mode="r") @ components.maps


def group_ica(subspaces: Iterable[Array], n_components: int, random_seed: int) -> Components:
    """Spatial ICA of all subjects' `subspace`. Reducing on the way keeps memory the same for any number of them."""
    most, parts = max(_LEAST_KEPT, 2 * n_components), iter(subspaces)
    joined = next(parts)
    for part in parts:
        joined = np.vstack([joined, part])
        if len(joined) > 2 * most:
            joined = np.linalg.eigh(joined @ joined.T)[1][:, -most:].T @ joined
    return spatial_ica(joined, n_components, random_seed)


def dual_regression(data: Array, maps: Array) -> tuple[Array, Array]:
    """The series of `maps` in `data`, (n_times, n_maps) with unit variance, and the maps of those series."""
    centred = maps - maps.mean(axis=1, keepdims=True, dtype=np.float64)
    if span(centred.T).shape[1] < len(maps):
        raise DataError("Some components are copies or sums of others within the brain mask. Remove them.")
    series = (data @ np.linalg.solve(centred @ centred.T, centred).T.astype(data.dtype)).astype(np.float64)
    series /= series.std(axis=0)
    return series, np.linalg.pinv(series).astype(data.dtype) @ data
