"""Spatial independent components."""

import warnings
from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.errors import DataError

MOST_ITERATIONS = 500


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
    ica = FastICA(whiten=False, fun="cube", max_iter=MOST_ITERATIONS, random_state=random_seed % 2**32)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        maps = ica.fit_transform(white.T).T
    signs = np.where((maps**3).sum(axis=1) < 0, -1, 1)
    series = (directions * scales) @ ica.mixing_ * signs
    order = np.argsort(-series.var(axis=0))
    return Components((signs[:, None] * maps)[order], series[:, order], ica.n_iter_ < MOST_ITERATIONS)
