"""Region matrices against a fit for every link."""

from collections.abc import Iterator

import numpy as np

from benchmarks.granger import nitime_pair
from benchmarks.timing import Row, faster, scaled_seconds, seconds
from gcm_bids.core.windows import Windows
from gcm_bids.measures.network import conditional_network, pairwise_terms
from tests.oracles import least_squares_granger


def run() -> Iterator[Row]:
    series, windows = np.random.default_rng(0).standard_normal((1200, 400)), Windows.over(1200, 1)
    ours = seconds(lambda: pairwise_terms(series, series, windows, series[:, :0]))
    loop = scaled_seconds(lambda k: nitime_pair(series[:, -1], series[:, k]), 399, 400 * 399 // 2)
    yield faster("Pairwise matrix, 400 regions × 1,200 volumes", ours, "nitime loop", loop, "≥ 300×")
    ours = seconds(lambda: conditional_network(series[:, :100], windows))
    loop = scaled_seconds(
        lambda k: least_squares_granger(series[:, 0], series[:, 1], 1, series[:, 2:100]), 10, 100 * 99 // 2
    )
    yield faster("Conditional matrix, 100 regions", ours, "a refit per pair", loop, "one factorisation")
