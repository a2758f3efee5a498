"""Empirical p-values and the false discovery rate. NaN marks what is not tested."""

import numpy as np

from gcm_bids.core.arrays import Array

ALPHA = 0.05  # of family-wise tests


def pooled_p(observed: Array, null: Array) -> Array:
    """The share of all null values at least as large as each observed one, counting that one itself."""
    pool = np.sort(null[np.isfinite(null)], axis=None)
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
