"""Whether a map repeats: between two halves of the data or of the subjects, and between sessions."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.inference.design import Design

REPEATS = 0.2  # a map whose halves agree less than this does not
_SPLITS = 20
_MOST_COLUMNS = 50_000


def agreement(first: Array, second: Array) -> float | None:
    """The correlation of two maps, over the places that both have."""
    first, second = np.ravel(first), np.ravel(second)
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return None
    return float(np.corrcoef(first[both], second[both])[0, 1])


def mean_agreement(correlations: Iterable[float | None]) -> float | None:
    known = [r for r in correlations if r is not None]
    return round(float(np.tanh(np.arctanh(np.clip(known, -0.9999, 0.9999)).mean())), 3) if known else None


def split_half(
    maps: Array, design_of: Callable[[Array], Design], order: Array, rng: np.random.Generator
) -> float | None:
    """The agreement of the effect between random halves of the subjects.

    `design_of` gives the design for some rows of `maps`. Neighbours in `order` go to different halves, which
    balances the tested variable.
    """
    maps, correlations = maps[:, :: maps.shape[1] // _MOST_COLUMNS + 1], []
    for _ in range(_SPLITS if len(maps) >= 4 else 0):
        ranked = np.lexsort((rng.random(len(maps)), order))[: len(maps) // 2 * 2]
        with suppress(DataError):  # too few for the design
            halves = rng.permuted(ranked.reshape(-1, 2), axis=1).T
            correlations.append(agreement(*(design_of(rows).weights @ maps[rows] for rows in halves)))
    return mean_agreement(correlations)


def icc(first: Array, second: Array) -> Array:
    """ICC(3,1) of two sessions, each (n_subjects, n_columns) (Shrout and Fleiss 1979)."""
    between, within = (first + second).var(axis=0, dtype=np.float64), (first - second).var(axis=0, dtype=np.float64)
    return (between - within) / np.where(between + within > 0, between + within, np.nan)
