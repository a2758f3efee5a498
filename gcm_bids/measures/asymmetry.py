"""A test for a real lag: whether the lagged cross-covariance differs from its mirror image.

Two noisy copies of one signal have x[t-k]·y[t] equal to y[t-k]·x[t] on average, however unequal
the noise. Shifted seeds are no null for that case, so the mean of that difference is compared with
its own slow fluctuations. Those are measured on cosines, which leak less than blocks of time: for
smooth series, blocks gave up to 10 % false positives, and they found fewer real lags.
"""

from functools import lru_cache

import numpy as np
from scipy.special import fdtrc

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove
from gcm_bids.core.windows import Windows

_MOST_COSINES = 40
_MEMORIES_PER_COSINE = 5


class AsymmetryTest:
    """Hotelling's test over lags 1 to `order`; for one lag, a t-test."""

    def __init__(self, windows: Windows, seed: Array) -> None:
        """`seed` is embedded, (n_rows, order + 1)."""
        order, n_rows = windows.order, windows.n_rows
        nuisance = windows.intercepts()
        seed = remove(nuisance, seed)
        n_cosines = max(min(_MOST_COSINES, int(n_rows / _memory(seed[:, 0]) / _MEMORIES_PER_COSINE)), order + 2)
        x = remove(nuisance, seed[:, :, None] * _waves(n_rows, n_cosines)[:, None])
        weights = np.zeros((order, n_cosines + 1, len(windows.volumes)))
        for lag in range(1, order + 1):
            weights[lag - 1][:, windows.present] += x[:, lag].T
            weights[lag - 1][:, windows.present - lag] -= x[:, 0].T
        self._shape = weights.shape[:2]
        self.weights = weights.reshape(-1, len(windows.volumes))

    def p(self, weighted: Array) -> Array:
        order, n_waves = self._shape
        sums = np.where(np.isfinite(weighted), weighted, 0).reshape(order, n_waves, -1)
        # T² is a monotone function of the leverage of the constant wave among all waves.
        basis: list[Array] = []
        for column in sums:
            for unit in basis:
                column = column - unit * np.einsum("wv,wv->v", unit, column)
            norm = np.sqrt(np.einsum("wv,wv->v", column, column))
            basis.append(column / np.where(norm > 0, norm, np.inf))
        leverage = np.sum([unit[0] ** 2 for unit in basis], axis=0)
        return fdtrc(order, n_waves - order, leverage / np.maximum(1 - leverage, 1e-15) * (n_waves - order) / order)


@lru_cache(_MOST_COSINES)
def _waves(n_rows: int, n_cosines: int) -> Array:
    """A network tests hundreds of seeds on the same few."""
    waves = np.cos(np.pi * np.outer((np.arange(n_rows) + 0.5) / n_rows, np.arange(n_cosines + 1)))
    waves[:, 1:] *= np.sqrt(2)
    return waves


def _memory(series: Array) -> float:
    """For how many rows a product with `series` stays correlated: its summed squared autocorrelation."""
    lags = range(1, min(len(series) // 4, 50))
    correlation = np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series or 1)
    return float(1 + 2 * np.sum(np.cumprod(correlation > 0) * correlation**2))
