"""Directions that unequal noise cannot fake."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, as_series, chunks, require_finite
from gcm_bids.core.regression import remove
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.timeline import Timeline, given_basis
from gcm_bids.errors import DataError
from gcm_bids.measures.seed_map import DirectionResult, EmbeddedSeed, seed_maps, single_seed_maps


def direction_test(
    seed: ArrayLike, data: ArrayLike, *, order: int = 1, segments: Sequence[slice] | None = None
) -> DirectionResult:
    """Time-reversed Granger causality (Haufe et al. 2013), with a two-sided p for each column.

    `effect` is the Granger difference minus that of the reversed series, positive where the seed
    leads. Shapes and NaN are as in `granger_map`.
    """
    direction = single_seed_maps(seed, data, order, None, segments, reversal=True).direction
    assert direction is not None
    return direction


def partial_direction(seed: Array, data: Array, timeline: Timeline, given: Array, order: int) -> DirectionResult:
    """`direction_test` between what the present and past of `given` leave of the seed and of each column.

    Reversing a conditional model instead would condition on the future of `given`, and keep half of a
    link that `given` fully explains.
    """
    timeline, basis = given_basis(timeline, given, order)
    windows = timeline.windows(order)
    embedded = EmbeddedSeed(windows.embed(remove(basis, seed[:, None])), windows.embed(given[:, :0]))
    result = DirectionResult(*np.empty((2, data.shape[1])))
    for columns in chunks(data.shape[1], 16384):
        part = seed_maps(remove(basis, data[:, columns]), windows, [embedded], reversal=True)[0].direction
        assert part is not None
        result.effect[columns], result.p[columns] = part.effect, part.p
    return result


def skew_direction(seed: ArrayLike, data: ArrayLike) -> Array:
    """Direction from skewness, with no lags (Hyvärinen and Smith 2013); positive where the seed drives.

    `seed` is (n_times,) and `data` (n_times, n_voxels). It assumes positively skewed signals, and is a
    second opinion rather than a test. A constant or non-finite column gets NaN.
    """
    series = as_series(seed, "seed")
    require_finite(series, "seed")
    if np.ptp(series) == 0:
        raise DataError("The seed is constant, so it has no direction. Choose another seed.")
    return skew_maps(series[:, None], as_columns(data, "data", len(series)))[0]


def skew_maps(seeds: Array, data: Array, used: Array | slice = slice(None)) -> Array:
    """`skew_direction` for each of `seeds`, (n_times, n_seeds), on the `used` time points."""
    x = _standardised(seeds[used])
    x_and_bent = np.hstack([x, _bend(x)]).T / len(x)
    n_seeds = x.shape[1]
    maps = np.empty((n_seeds, data.shape[1]))

    def fill_in(columns: slice) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):
            y = _standardised(data[:, columns][used])
            correlation, bent_x_with_y = np.split(x_and_bent @ y, 2)
            maps[:, columns] = correlation * (bent_x_with_y - x_and_bent[:n_seeds] @ _bend(y))

    threaded_each(fill_in, chunks(data.shape[1], 256))
    return maps


def skewness(series: Array) -> float:
    return float(np.mean(_standardised(series[:, None]) ** 3))


def _standardised(columns: Array) -> Array:
    centred = np.subtract(columns, columns[0], dtype=np.float64)
    centred -= centred.mean(axis=0)
    centred *= 1 / np.sqrt(np.einsum("tk,tk->k", centred, centred) / len(centred))
    return centred


def _bend(values: Array) -> Array:
    """log cosh(max(u, 0)), in a form that cannot overflow. float32 is several times as fast, and enough."""
    positive = np.maximum(values, 0, dtype=np.float32)
    return positive + np.log(0.5 + 0.5 * np.exp(-2 * positive))
