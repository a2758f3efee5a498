"""Empirical p-values and the false discovery rate. NaN marks what is not tested."""

import numpy as np

from gcm_bids.core.arrays import Array

ALPHA = 0.05  # of family-wise tests
_LEAST_POOLED, _LEAST_VALUES = 0.25, 500


def pooled_p(observed: Array, null: Array) -> Array:
    """The share of all null values at least as large as each observed one, counting that one itself."""
    pool = null[np.isfinite(null)]
    pool.sort()
    flat = np.ravel(observed).astype(pool.dtype)
    rising, at_least = np.argsort(flat), np.empty(np.shape(observed), dtype=int)
    at_least.flat[rising] = len(pool) - np.searchsorted(pool, flat[rising])  # in order, the search stays in cache
    return np.where(np.isfinite(observed), (at_least + 1) / (len(pool) + 1), np.nan)


def fdr_q(p: Array) -> Array:
    """Benjamini–Hochberg adjusted p-values."""
    # Written out because importing scipy.stats or statsmodels takes longer than a whole map.
    flat = np.ravel(p)
    tested = np.flatnonzero(np.isfinite(flat))
    descending = tested[np.argsort(flat[tested])[::-1]]
    q = np.full(flat.shape, np.nan)
    q[descending] = np.minimum.accumulate(flat[descending] * len(tested) / np.arange(len(tested), 0, -1))
    return q.reshape(np.shape(p))


def uncoupled_p(observed: Array, null: Array) -> Array:
    """`pooled_p` with the null, (n_surrogates, *observed.shape), of only those places that show no effect.

    A shifted seed is still somewhat coherent, or less than by chance, with a place that is coupled to the
    seed itself. Such values would bend the null of all other places.
    """
    p = pooled_p(observed, null)
    if not np.isfinite(p).any():
        return p
    is_uncoupled = (fdr_q(p) >= ALPHA) | (observed <= np.nanquantile(observed, _LEAST_POOLED))
    # Few places would leave too few values for a small p.
    return pooled_p(observed, null[:, is_uncoupled]) if len(null) * is_uncoupled.sum() >= _LEAST_VALUES else p
