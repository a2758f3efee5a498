"""Seed maps against nitime and statsmodels."""

from collections.abc import Iterator

import numpy as np
from nitime.analysis import GrangerAnalyzer
from nitime.timeseries import TimeSeries
from statsmodels.tsa.api import VAR, AutoReg

from benchmarks.timing import Row, faster, scaled_seconds, seconds
from gcm_bids import granger_map

N_TIMES, N_VOXELS = 500, 60_000


def whole_brain() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    return rng.standard_normal(N_TIMES), rng.standard_normal((N_TIMES, N_VOXELS), dtype=np.float32)


def nitime_pair(x: np.ndarray, y: np.ndarray) -> object:
    analyzer = GrangerAnalyzer(TimeSeries(np.array([x, y]), sampling_interval=1), order=1)
    return analyzer.causality_xy, analyzer.causality_yx, analyzer.simultaneous_causality


def run() -> Iterator[Row]:
    seed, data = whole_brain()

    def statsmodels_pair(voxel: int) -> object:
        pair = np.column_stack([seed, data[:, voxel]])
        return VAR(pair).fit(1).sigma_u_mle, [AutoReg(series, 1).fit().sigma2 for series in pair.T]

    first = seconds(lambda: granger_map(seed, data), 1)
    what, ours = "`granger_map`, 60,000 voxels × 500 volumes", seconds(lambda: granger_map(seed, data))
    nitime = scaled_seconds(lambda voxel: nitime_pair(seed, data[:, voxel]), 2000, N_VOXELS)
    yield faster(what, ours, "nitime loop", nitime, "≥ 1,000×")
    yield faster(what, ours, "statsmodels loop", scaled_seconds(statsmodels_pair, 1000, N_VOXELS))
    yield Row("Its first call in a program, which loads Numba", f"{first:.2f} s", "", "", "")
