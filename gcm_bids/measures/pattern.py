"""Pattern-based Granger causality (Kim et al. 2013), and the correction of its bias."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, as_mask
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError
from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.measures.searchlight import Cubes, SearchlightMaps, rows_needed, searchlight

MOST_ROUNDS = 10


@dataclass(frozen=True)
class PatternResult:
    """One value per window. `difference` is positive where the seed leads, and is not corrected for bias."""

    x_to_y: Array
    y_to_x: Array
    difference: Array


def pattern_map(
    seed: ArrayLike,
    data: ArrayLike,
    mask: ArrayLike,
    *,
    order: int = 1,
    window: int = 3,
    segments: Sequence[slice] | None = None,
) -> PatternResult:
    """Granger causality between a block of series and the cube around each voxel.

    Granger causality is how much the past of one signal improves the prediction of another (see `granger`). Here both
    signals are patterns: sets of voxels that are taken together and not averaged, so a link can show even where the
    voxels' contributions cancel in their mean. One pattern is the seed (x). The other (y) is a window: a small cube
    that is centred on each voxel in turn.

    The result is not corrected for bias. Chance alone raises both directions, by more for larger patterns, so compare
    it with the result for a seed that is shifted in time, as the command does.

    Parameters
    ----------
    seed : (n_times, k) array
        The series of the seed's k voxels.
    data : (n_times, n_voxels) array
        The series of the mask's voxels: for a 4D array, `image[mask].T`.
    mask : 3D array of bool
        Where the columns of `data` lie, so n_voxels of it are True. Each cube is cut to it.
    order : int
        The number of lags: how many earlier volumes are used to predict each one.
    window : {3, 5}
        The side of the cube, in voxels.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs: `[slice(0, 200), slice(200, 400)]`. Each has its own intercept (its
        own mean), and no lag crosses between two. By default, all time points are one stretch.

    Returns
    -------
    PatternResult
        Three arrays, each (n_voxels,), in log ratios of residual variance, which have no unit.
        `x_to_y`: from the seed to the window around each voxel. `y_to_x`: the reverse.
        `difference`: `x_to_y - y_to_x`, positive where the seed leads and negative where it follows.
        A voxel that is constant, not finite, or a combination of others is dropped from its windows. A window that is
        then empty, or that shares a series with the seed, gets 0.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import pattern_map
    >>> rng = np.random.default_rng(0)
    >>> seed, image = rng.normal(size=(1000, 2)), rng.normal(size=(6, 2, 2, 1000))
    >>> image[0, 0, 0, 1:] += seed[:-1, 0]  # two neighbours follow the seed with opposite signs,
    >>> image[0, 0, 1, 1:] -= seed[:-1, 0]  # so their mean does not
    >>> mask = np.ones((6, 2, 2), dtype=bool)
    >>> volume = np.zeros(mask.shape)
    >>> volume[mask] = pattern_map(seed, image[mask].T, mask).difference
    >>> print(volume[0, 0, 0] > 0.5, abs(volume[5, 0, 0]) < 0.1)
    True True

    References
    ----------
    Kim E, Kim D-S, Ahmad F, Park H (2013). Pattern-based Granger causality mapping in fMRI. Brain Connectivity
    3:569–577.
    """
    block = as_columns(seed, "seed")
    columns, mask = as_columns(data, "data", len(block)), as_mask(mask)
    if mask.ndim != 3 or mask.sum() != columns.shape[1] or not columns.size:
        raise DataError(f"mask must be 3D with {columns.shape[1]} voxels set; got {mask.shape} with {mask.sum()}.")
    windows, cubes = Windows.over(len(block), order, segments), Cubes(mask, window)
    require_pattern_rows(
        windows, cubes, block.shape[1], "Use more time points, a smaller seed or window, or a lower order."
    )
    embedded, nothing = (windows.embed_argument(values, "seed", len(block)) for values in (block, None))
    maps = searchlight(columns, cubes, windows, [embedded], nothing)
    return PatternResult(*np.nan_to_num([maps.x_to_y[0], maps.y_to_x[0], maps.difference[0]]))


def require_pattern_rows(
    windows: Windows, cubes: Cubes, n_seed_series: int, remedy: str, n_given: int = 0, n_removed: int = 0
) -> None:
    """`n_removed` counts the degrees of freedom that denoising has taken."""
    largest = max(
        int((cubes.members(tile) >= 0).sum(axis=0).max())
        for tile in np.array_split(np.arange(len(cubes.indices)), len(cubes.indices) // 8192 + 1)
    )
    needed = rows_needed(windows, n_seed_series, largest, n_given) + n_removed
    if windows.n_rows < needed:
        raise DataError(
            f"{n_seed_series} seed series against windows of {largest} voxels at order {windows.order} need at least "
            f"{needed} rows, and the data give {windows.n_rows}. {remedy}"
        )


def corrected_difference(maps: SearchlightMaps) -> Array:
    """The first seed's difference minus the mean of the others', which are its surrogates."""
    return maps.difference[0] - maps.difference[1:].mean(axis=0)


def corrected_test(maps: SearchlightMaps) -> tuple[Array, Array, Array]:
    """p of the corrected difference, and the standardised observed and null values behind it.

    The null's spread grows with the window, so each size is scaled to the same spread before pooling.
    """
    surrogates, n = maps.difference[1:], len(maps.difference) - 1
    deviations = surrogates - surrogates.mean(axis=0)
    defined = np.isfinite(deviations).all(axis=0)
    if not defined.any():
        raise DataError("Every window overlaps the seed or is singular. Use a larger mask, or --ridge.")
    sizes, which, counts = np.unique(maps.size[defined], return_inverse=True, return_counts=True)
    variance = np.bincount(which, (deviations[:, defined] ** 2).sum(axis=0)) / counts / (n - 1)
    # A smooth curve, because some sizes have only a few windows.
    curve = np.polyfit(np.log(sizes), np.log(variance), min(2, len(sizes) // 3), w=np.sqrt(counts))
    spread = np.exp(np.polyval(curve, np.log(np.maximum(maps.size, 1))) / 2)
    # The mean of the surrogates adds variance to the observed value, and takes some from its own members.
    observed = corrected_difference(maps) / spread / np.sqrt(1 + 1 / n)
    null = deviations / spread / np.sqrt(1 - 1 / n)
    return pooled_p(np.abs(observed), np.abs(null)), observed, null


def refine_pair(
    source: int, target: int, strongest_source: Callable[[int], int], strongest_target: Callable[[int], int]
) -> tuple[list[tuple[int, int]], Literal["converged", "cycle", "cap"]]:
    """Move each of two centres to the other's strongest partner until both stay put. Returns their path."""
    path = [(source, target)]
    for _ in range(MOST_ROUNDS):
        source = strongest_source(target)
        target = strongest_target(source)
        if (source, target) in path:
            return path, "converged" if (source, target) == path[-1] else "cycle"
        path.append((source, target))
    return path, "cap"
