"""A sample of a run's series as a carpet, and how much they jump from volume to volume (DVARS)."""

import numpy as np

from gcm_bids.core.arrays import Array

_CARPET_ROWS = 200
CARPET_STEPS = 32  # stored values for one standard deviation


def standard_dvars(series: Array, keep: Array) -> Array:
    """The root mean square change since the last volume, as a multiple of its median. NaN beside what is not kept."""
    changes, is_known = np.diff(series, axis=0), keep[1:] & keep[:-1]
    dvars = np.sqrt(np.einsum("tk,tk->t", changes, changes, dtype=np.float64))
    usual = np.median(dvars[is_known]) if is_known.any() else 0
    return np.r_[np.nan, np.where(is_known, dvars / (usual or np.nan), np.nan)]


def carpet_rows(clean: Array) -> Array:
    """Some columns, those that follow the mean signal most closely first."""
    columns = np.linspace(0, clean.shape[1] - 1, min(_CARPET_ROWS, clean.shape[1])).astype(int)
    return columns[np.argsort(-(clean.mean(axis=1) @ clean[:, columns]), kind="stable")]


def as_carpet(series: Array, keep: Array) -> Array:
    """In steps of the kept volumes' standard deviation, as bytes."""
    spread = series[keep].std(axis=0)
    scores = (series - series[keep].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    return np.clip(np.round(CARPET_STEPS * scores), -127, 127).astype(np.int8)
