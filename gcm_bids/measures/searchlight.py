"""Granger causality between a block of seed series and the cube of voxels around every voxel.

Each term is a ratio of determinants of a window's cross-products, with and without the seed
regressed out. Neighbouring windows share nearly all of those, so each is computed once per tile.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import SINGULAR, remove, span
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError, UsageError

COLLINEAR = 1e-7  # of a voxel's variance; above the rounding of float32 images
_TILE = 12


class Cubes:
    """The cube of side `size` around each voxel of a mask, cut to that mask."""

    def __init__(self, mask: Array, size: int) -> None:
        if size not in (3, 5):
            raise UsageError(f"window must be 3 or 5; got {size!r}.")
        self.size, self.indices = size, np.argwhere(mask)
        padded = np.pad(mask, size - 1)
        self._inside = np.flatnonzero(padded)
        self._column = np.full(padded.size, -1, dtype=np.int32)
        self._column[self._inside] = np.arange(len(self._inside))
        offsets = np.array(list(product(range(-(size // 2), size // 2 + 1), repeat=3)))
        offsets = offsets[(np.abs(offsets) < mask.shape).all(axis=1)]  # a single slice has flat cubes
        self._steps = offsets @ [padded.shape[1] * padded.shape[2], padded.shape[2], 1]
        # A pair of voxels is stored with the later one, by the step back to the earlier one.
        self._pair_steps, pair = np.unique(-np.abs(np.subtract.outer(self._steps, self._steps)), return_inverse=True)
        self._pair = pair.reshape(len(offsets), len(offsets))

    def members(self, centres: Array) -> Array:
        """The columns in each cube, (cube_size, n_centres), -1 outside the mask."""
        return self._column[self._steps[:, None] + self._inside[centres]]

    def around(self, centre: int) -> Array:
        members = self.members(np.array([centre]))[:, 0]
        return members[members >= 0]

    def tiles(self, centres: Array) -> list[Array]:
        """The largest first, so that the threads finish together."""
        places = np.ravel_multi_index(tuple(self.indices[centres].T // _TILE), tuple(self.indices.max(axis=0) + 1))
        sizes = np.unique(places, return_counts=True)[1]
        return sorted(np.split(centres[np.argsort(places, kind="stable")], np.cumsum(sizes)[:-1]), key=len)[::-1]

    def partners(self, columns: Array) -> Array:
        """The columns that each of `columns` is stored with; the last is itself."""
        return self._column[self._inside[columns][:, None] + self._pair_steps]

    def layout(self, lags: Sequence[int], n_lags: int) -> Array:
        """Where the product of each pair of a window's variables is, for these lags in this order."""
        lag, place = (np.array(v)[:, None] for v in zip(*product(lags, range(len(self._steps))), strict=True))
        is_later = place >= place.T
        lag_pair = np.where(is_later, lag * n_lags + lag.T, lag.T * n_lags + lag)
        index = self._pair[place, place.T] * n_lags**2 + lag_pair
        return np.stack([np.maximum(place, place.T), np.minimum(place, place.T), index], axis=-1)


@dataclass(frozen=True)
class SearchlightMaps:
    """The terms are (n_seeds, n_voxels); NaN where a window is empty or shares a series with that seed."""

    x_to_y: Array
    y_to_x: Array
    size: Array  # the voxels that count in each window
    is_collinear: Array  # whether some were dropped, being combinations of the others

    @property
    def difference(self) -> Array:
        return self.x_to_y - self.y_to_x


def rows_needed(windows: Windows, n_seed_series: int, n_window_series: int, n_given: int) -> int:
    return (n_seed_series + n_window_series) * (windows.order + 1) + n_given * windows.order + len(windows.row_groups)


def searchlight(
    data: Array,
    cubes: Cubes,
    windows: Windows,
    seeds: Sequence[Array],
    given: Array,
    *,
    ridge: float = 0,
    centres: Array | None = None,
    reverse: bool = False,
) -> SearchlightMaps:
    """`seeds` and `given` are embedded blocks. `ridge` adds that share of its variance to every series."""
    from gcm_bids.measures.searchlight_kernels import add_pair_products, cholesky_pivots, unit_series

    n_lags, n_voxels = windows.order + 1, data.shape[1]
    in_time = slice(None, None, -1 if reverse else 1)
    conditioning = span(given[:, in_time][:, 1:])
    nuisance = np.hstack([windows.intercepts(), conditioning]).T.copy()
    bases = [_seed_basis(remove(conditioning, seed[:, in_time]), ridge) for seed in seeds]
    times = windows.volumes[windows.present - np.arange(n_lags)[in_time, None]]
    present, past, whole = (cubes.layout(lags, n_lags) for lags in ([0], range(1, n_lags), [*range(1, n_lags), 0]))
    x_to_y, y_to_x = np.full((2, len(seeds), n_voxels), np.nan)
    maps = SearchlightMaps(x_to_y, y_to_x, np.zeros(n_voxels, int), np.zeros(n_voxels, bool))

    def analyse_tile(tile: Array) -> None:
        members = cubes.members(tile)
        support = np.unique(members[members >= 0])
        series, usable = unit_series(np.ascontiguousarray(data[:, support].T, float), times, nuisance)
        local = np.full(n_voxels + 1, -1, dtype=np.int32)  # the extra entry answers for -1
        local[support[usable]] = np.flatnonzero(usable)
        members, partners = local[members], local[cubes.partners(support)]

        own = np.zeros((*partners.shape, n_lags, n_lags))
        add_pair_products(own, series, partners, 1.0)
        own[:, -1] += ridge * np.eye(n_lags)
        redundant = cholesky_pivots(own.reshape(len(own), -1), members, present, COLLINEAR) <= COLLINEAR
        members[redundant] = -1
        size = maps.size[tile] = (members >= 0).sum(axis=0)
        maps.is_collinear[tile] = redundant.any(axis=0)

        def log_determinants(products: Array, layout: Array) -> tuple[Array, Array]:
            """Of the past, and of the present given the past."""
            pivots = cholesky_pivots(products.reshape(len(products), -1), members, layout, SINGULAR)
            logs = np.log(np.where((pivots > SINGULAR) & (size > 0), pivots, np.nan))
            return logs[: len(past)].sum(axis=0), logs[len(past) :].sum(axis=0)

        _, y_alone = log_determinants(own, whole)
        for index, basis in enumerate(bases):
            along = (series.reshape(-1, len(basis)) @ basis).reshape(len(series), n_lags, n_lags, -1)
            left = own.copy()
            add_pair_products(left, _padded(along[:, :, :-1]), partners, -1.0)
            past_given_seed_past, y_full = log_determinants(left, whole)
            add_pair_products(left, _padded(along[:, :, -1:]), partners, -1.0)
            # What y's past tells about the seed's innovation is what that innovation tells about y's past.
            terms = np.array([y_alone - y_full, past_given_seed_past - log_determinants(left, past)[0]])
            maps.x_to_y[index, tile], maps.y_to_x[index, tile] = terms + 0 * terms[::-1]  # both are NaN if one is

    threaded_each(analyse_tile, cubes.tiles(np.arange(n_voxels) if centres is None else centres))
    return maps


def _padded(along: Array) -> Array:
    """With its last two axes joined, and zeros added, so that vector instructions leave no slow remainder."""
    joined = along.reshape(*along.shape[:2], -1)
    return np.pad(joined, [(0, 0), (0, 0), (0, -joined.shape[2] % 16)])


def _seed_basis(seed: Array, ridge: float) -> Array:
    """An orthonormal basis of a block's lags, the oldest first, so that the last lag's columns are its innovations."""
    n_rows = len(seed)
    norms = np.linalg.norm(seed, axis=0)
    varying = (norms > 0).all(axis=0)
    unit = seed[:, :, varying] / norms[:, varying]
    if not ridge and unit.size:
        _, singular_values, rotation = np.linalg.svd(unit[:, 0], full_matrices=False)
        unit = unit @ rotation[singular_values**2 > COLLINEAR].T
    if not unit.size:
        raise DataError("The seed is constant, so the measures are undefined. Choose another seed.")
    oldest_first = unit[:, ::-1].reshape(n_rows, -1)
    return np.linalg.qr(np.vstack([oldest_first, np.sqrt(ridge) * np.eye(oldest_first.shape[1])]))[0][:n_rows]
