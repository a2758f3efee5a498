"""Pattern-based Granger causality (Kim et al. 2013), and the correction of its bias."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns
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
    """Granger causality between a block of series and the cube around each voxel (Kim et al. 2013).

    Parameters
    ----------
    seed : (n_times, k)
    data : (n_times, n_voxels), as `image[mask].T`.
    mask : 3D; each cube is cut to it.
    window : the side of the cube, 3 or 5.
    order, segments : as in `granger`.

    A voxel that is constant, not finite, or a combination of others is dropped from its windows. A
    window that is then empty, or that shares a series with the seed, gets 0.
    """
    block = as_columns(seed, "seed")
    columns, mask = as_columns(data, "data", len(block)), np.asarray(mask, dtype=bool)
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
