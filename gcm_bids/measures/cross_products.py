"""One pass over the data that yields every lagged cross-product a seed map needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.windows import Windows

_CACHE_VALUES = 2**18  # float64 values that are read at once, so that they stay in cache
_BLOCK_VALUES = 2**19  # products of one set of weights that are handed on at once
_FEW_WEIGHTS, _KERNEL_WIDTH = 16, 1100
_WORTH_COMPILING = 2**24  # values; loading Numba takes over half a second


@dataclass(frozen=True)
class Products:
    """Sums over the rows, for a block of the data's columns y."""

    columns: slice
    auto: Array  # (order + 1, order + 1, n_columns): y at one lag times y at another
    weighted: list[Array]  # per set of weights, (n_weights, n_columns)
    scaled: Array  # (n_scales, order + 1, order + 1, n_columns): `auto`, with each row scaled


def at_every_lag(windows: Windows, regressors: Array) -> Array:
    """Weights over the volumes that multiply each lag of y with `regressors`, (n_rows, k).

    The result is (order + 1, k, n_volumes).
    """
    weights = np.zeros((windows.order + 1, regressors.shape[1], len(windows.volumes)))
    for lag in range(windows.order + 1):
        weights[lag][:, windows.present - lag] = regressors.T
    return weights


def cross_products(
    data: Array,
    windows: Windows,
    weights: Sequence[Array],
    use: Callable[[Products], None],
    scales: Sequence[Array] = (),
) -> None:
    """Apply each set of `weights`, (n_weights, n_volumes), to `data`, (n_times, n_columns).

    `use` gets the products of one block of columns at a time, from several threads.
    Each group's first value is subtracted from y, so the products only mean something once the
    intercepts are regressed out.
    """
    stacked, bounds = np.concatenate(weights), np.cumsum([len(part) for part in weights])[:-1]
    in_rows = at_every_lag(windows, np.column_stack([np.ones(windows.n_rows), *scales]))
    is_compiled = len(stacked) <= _FEW_WEIGHTS and data.size >= _WORTH_COMPILING and data.dtype in ("f4", "f8")
    width = max(64, _CACHE_VALUES // len(windows.volumes), len(stacked) // 2)  # many weights are worth more columns

    def process(block: slice) -> None:
        n_lags, n_columns = windows.order + 1, block.stop - block.start
        weighted, auto = np.empty((len(stacked), n_columns)), np.empty((1 + len(scales), n_lags, n_lags, n_columns))
        if is_compiled:
            _by_kernel(data, block.start, windows, stacked, in_rows, weighted, auto)
        else:
            _by_blas(data[:, block], width, windows, stacked, in_rows, weighted, auto)
        for lag in range(n_lags):
            auto[:, lag + 1 :, lag] = auto[:, lag, lag + 1 :]
        use(Products(block, auto[0], np.split(weighted, bounds), auto[1:]))

    n_parts = int(np.clip(_BLOCK_VALUES // (max(map(len, weights)) * width), 1, 8))
    threaded_each(process, chunks(data.shape[1], width * n_parts))


@np.errstate(invalid="ignore")  # a column with infinities becomes NaN, alone
def _by_blas(
    data: Array, width: int, windows: Windows, weights: Array, in_rows: Array, weighted: Array, auto: Array
) -> None:
    n_volumes, times = len(windows.volumes), [_as_slice(windows.volumes[group]) for group in windows.volume_groups]
    buffers = np.empty((2, n_volumes * width))
    for part in chunks(data.shape[1], width):
        y, product = (buffer[: n_volumes * (part.stop - part.start)].reshape(n_volumes, -1) for buffer in buffers)
        for group, group_times in zip(windows.volume_groups, times, strict=True):
            y[group] = data[group_times, part]
            y[group] -= y[group.start].copy()
        np.matmul(weights, y, out=weighted[:, part])
        for gap in range(len(in_rows)):
            np.multiply(y[gap:], y[: n_volumes - gap], out=product[gap:])
            for lag, scale in np.ndindex(len(in_rows) - gap, len(auto)):
                auto[scale, lag, lag + gap, part] = in_rows[lag, scale, gap:] @ product[gap:]


def _by_kernel(
    data: Array, start: int, windows: Windows, weights: Array, in_rows: Array, weighted: Array, auto: Array
) -> None:
    from gcm_bids.measures.cross_products_kernel import products_of

    groups, volumes = windows.volume_groups, windows.volumes
    origins = np.repeat([volumes[each.start] for each in groups], [each.stop - each.start for each in groups])
    for part in chunks(weighted.shape[1], _KERNEL_WIDTH):
        weighted[:, part], auto[..., part] = products_of(
            np.asarray(data), start + part.start, start + part.stop, volumes, origins, weights, in_rows
        )


def _as_slice(indices: Array) -> slice | Array:
    """A slice where the indices allow it, because a slice does not copy."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices
