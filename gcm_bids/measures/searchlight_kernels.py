"""The compiled loops of the searchlight."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.compiled import kernel

_LANES = 16  # windows that are factorised side by side, so that the innermost loop is a plain vector operation


@kernel
def unit_series(columns: Array, times: Array, nuisance: Array) -> tuple[Array, Array]:
    """Each row of `columns` at each lag, free of `nuisance`, (k, n_rows), and of length 1; and which vary."""
    n_lags, n_rows = times.shape
    series, usable = np.empty((len(columns), n_lags, n_rows)), np.ones(len(columns), np.bool_)
    for column in range(len(columns)):
        for lag in range(n_lags):
            row, first, explained, left = series[column, lag], columns[column, times[0, 0]], 0.0, 0.0
            for t in range(n_rows):
                row[t] = columns[column, np.uintp(times[lag, t])] - first
            for k in range(len(nuisance)):
                slope = 0.0
                for t in range(n_rows):
                    slope += row[t] * nuisance[k, t]
                for t in range(n_rows):
                    row[t] -= slope * nuisance[k, t]
                explained += slope**2
            for t in range(n_rows):
                left += row[t] ** 2
            usable[column] &= left > 1e-20 * explained
            scale = 1 / np.sqrt(left) if left > 0 else 1.0
            for t in range(n_rows):
                row[t] *= scale
    return series, usable


@kernel
def add_pair_products(products: Array, series: Array, partners: Array, weight: float) -> None:
    """products[v, o, a, b] += weight · series[v, a] · series[partners[v, o], b], where that partner is not -1."""
    n_voxels, n_lags, length = series.shape
    for voxel in range(n_voxels):
        for offset in range(partners.shape[1]):
            partner = partners[voxel, offset]
            if partner < 0:
                continue
            # Two lags by two, so that each value that is loaded is used twice.
            for a in range(0, n_lags, 2):
                for b in range(0, n_lags, 2):
                    next_a, next_b = min(a + 1, n_lags - 1), min(b + 1, n_lags - 1)
                    sum_00 = sum_01 = sum_10 = sum_11 = 0.0
                    for t in range(length):
                        sum_00 += series[voxel, a, t] * series[partner, b, t]
                        sum_01 += series[voxel, a, t] * series[partner, next_b, t]
                        sum_10 += series[voxel, next_a, t] * series[partner, b, t]
                        sum_11 += series[voxel, next_a, t] * series[partner, next_b, t]
                    products[voxel, offset, a, b] += weight * sum_00
                    if next_b > b:
                        products[voxel, offset, a, next_b] += weight * sum_01
                    if next_a > a:
                        products[voxel, offset, next_a, b] += weight * sum_10
                        if next_b > b:
                            products[voxel, offset, next_a, next_b] += weight * sum_11


@kernel
def cholesky_pivots(products: Array, members: Array, layout: Array, floor: float) -> Array:
    """Per variable and window, the variance that the variables before it leave: (n_variables, n_windows).

    `products` is (n_voxels, n_products) and `members` (window_size, n_windows), -1 for a voxel that is
    not there, whose pivots are 1. `layout[i, j]` holds the two window places of a pair of variables, and
    the index of their product with the first. A variable whose pivot is under `floor` explains nothing.
    """
    n_variables, n_windows = len(layout), members.shape[1]
    pivots = np.empty((n_variables, n_windows))
    factor = np.zeros((n_variables * (n_variables + 1) // 2, _LANES))  # packed rows of the lower triangle
    inverse, total = np.zeros((n_variables, _LANES)), np.zeros(_LANES)
    for first in range(0, n_windows, _LANES):
        n_lanes = min(_LANES, n_windows - first)
        for i in range(n_variables):
            row = i * (i + 1) // 2
            for j in range(i + 1):
                other = j * (j + 1) // 2
                place, partner_place, index = layout[i, j, 0], layout[i, j, 1], layout[i, j, 2]
                own, partner = members[place, first:], members[partner_place, first:]
                absent = 1.0 if i == j else 0.0
                for lane in range(n_lanes):
                    voxel = own[lane]
                    is_there = (voxel | partner[lane]) >= 0
                    total[lane] = products[np.uintp(voxel), np.uintp(index)] if is_there else absent
                for k in range(0, j - 3, 4):
                    a, b = np.uintp(row + k), np.uintp(other + k)  # unsigned, so that no index is checked for its sign
                    for lane in range(_LANES):
                        part = 0.0
                        for step in range(4):
                            part += factor[a + np.uintp(step), lane] * factor[b + np.uintp(step), lane]
                        total[lane] -= part
                for k in range(j - j % 4, j):
                    for lane in range(_LANES):
                        total[lane] -= factor[np.uintp(row + k), lane] * factor[np.uintp(other + k), lane]
                if j < i:
                    for lane in range(_LANES):
                        factor[row + j, lane] = total[lane] * inverse[j, lane]
                else:
                    for lane in range(_LANES):
                        inverse[i, lane] = 1 / np.sqrt(total[lane]) if total[lane] > floor else 0.0
                    pivots[i, first : first + n_lanes] = total[:n_lanes]
    return pivots
