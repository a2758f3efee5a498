"""The compiled form of `cross_products`, for few weights, where moving the data costs more than the sums."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.compiled import kernel


@kernel
def products_of(
    data: Array, start: int, stop: int, volumes: Array, origins: Array, weights: Array, in_rows: Array
) -> tuple[Array, Array]:
    """The weighted sums of some columns of y, and the upper triangles of their lagged products.

    y is `data` at `volumes`, less `data` at `origins`. Only its last few volumes are held.
    """
    n_lags, n_scales, width = len(in_rows), in_rows.shape[1], stop - start
    weighted, auto = np.zeros((len(weights), width)), np.zeros((n_scales, n_lags, n_lags, width))
    recent = np.zeros((n_lags, width))
    for t in range(len(volumes)):
        y, values, origin = recent[t % n_lags], data[volumes[t], start:], data[origins[t], start:]
        for v in range(width):
            y[v] = np.float64(values[v]) - np.float64(origin[v])
        for k in range(len(weights)):
            weight = weights[k, t]
            for v in range(width):
                weighted[k, v] += weight * y[v]
        for scale in range(n_scales):
            for lag in range(n_lags):
                for gap in range(n_lags - lag):
                    weight, total = in_rows[lag, scale, t], auto[scale, lag, lag + gap]
                    earlier = recent[(t - gap) % n_lags]
                    for v in range(width):
                        total[v] += weight * y[v] * earlier[v]
    return weighted, auto
