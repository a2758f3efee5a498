"""Whether a bivariate autoregressive model suits the seed and some voxels (Lütkepohl 2005, ch. 4)."""

import numpy as np
from scipy.special import chdtrc

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove, span
from gcm_bids.core.windows import Windows

CRITERIA = ("bic", "aic", "hq")
WHITENESS_LAGS = 10


def order_criteria(windows: Windows, seed: Array, voxels: Array, given: Array) -> dict[str, Array]:
    """Each criterion at orders 1 to `windows.order`, on the same rows: (n_orders, n_voxels).

    `seed` is (n_times,), or has a column for each voxel; `voxels` and `given` are (n_times, k).
    """
    pairs, conditioning = _pairs(windows, seed, voxels), windows.embed(given)
    orders = np.arange(1, windows.order + 1)
    fit = np.array([np.linalg.slogdet(_covariance(_fit(pairs, conditioning, int(order))[1]))[1] for order in orders])
    n = windows.n_rows
    per_parameter = {"bic": np.log(n), "aic": 2, "hq": 2 * np.log(np.log(n))}
    n_parameters = 2 * (2 + given.shape[1]) * orders[:, None]
    return {name: fit + per_parameter[name] * n_parameters / n for name in CRITERIA}


class FittedModel:
    """The model of the seed with each of the `voxels`, or of the seed alone."""

    def __init__(self, windows: Windows, seed: Array, voxels: Array | None, given: Array) -> None:
        series = windows.embed(seed[:, None])[..., None] if voxels is None else _pairs(windows, seed, voxels)
        self._windows = windows
        self._coefficients, self._residuals = _fit(series, windows.embed(given), windows.order)
        self.largest_roots = self._largest_roots()  # under 1 where it is stable

    def _largest_roots(self) -> Array:
        n_voxels, n_past, n_series = self._coefficients.shape
        companion = np.tile(np.eye(n_past, k=-n_series), (n_voxels, 1, 1))
        companion[:, :n_series] = self._coefficients.mT
        return np.abs(np.linalg.eigvals(companion)).max(axis=1)

    def whiteness_p(self) -> Array:
        """Returns the p of the adjusted portmanteau test, for each voxel."""
        order, present, (n_voxels, _, n_series) = self._windows.order, self._windows.present, self._residuals.shape
        values, vectors = np.linalg.eigh(_covariance(self._residuals))
        white = self._residuals @ vectors / np.sqrt(np.maximum(values, np.finfo(float).eps))[:, None]
        statistic, n_lags = np.zeros(n_voxels), 0
        for lag in range(1, order + WHITENESS_LAGS + 1):
            later = lag + np.flatnonzero(present[lag:] - present[:-lag] == lag)  # within one segment
            if len(later):
                statistic += ((white[:, later].mT @ white[:, later - lag]) ** 2).sum(axis=(1, 2)) / len(later)
                n_lags += 1
        return chdtrc(n_series**2 * max(n_lags - order, 1), statistic)


def _pairs(windows: Windows, seed: Array, voxels: Array) -> Array:
    """(n_rows, order + 1, n_voxels, 2): the seed beside each voxel."""
    return np.stack(np.broadcast_arrays(windows.embed(seed.reshape(len(seed), -1)), windows.embed(voxels)), axis=-1)


def _fit(pairs: Array, given: Array, order: int) -> tuple[Array, Array]:
    """Coefficients, (n_voxels, 2 · order, 2), and residuals, (n_voxels, n_rows, 2)."""
    lags = remove(span(given[:, 1 : order + 1]), pairs[:, : order + 1]).transpose(2, 0, 1, 3)
    lags = np.ascontiguousarray(lags)  # or the products below would not reach BLAS
    now, past = lags[:, :, 0], lags[:, :, 1:].reshape(*lags.shape[:2], -1)
    coefficients = np.linalg.pinv(past.mT @ past, hermitian=True) @ (past.mT @ now)
    return coefficients, now - past @ coefficients


def _covariance(residuals: Array) -> Array:
    return residuals.mT @ residuals / residuals.shape[1]
