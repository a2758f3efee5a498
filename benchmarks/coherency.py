"""Coherency against nitime, and the price of conditioning."""

from collections.abc import Iterator

from nitime.analysis import SeedCoherenceAnalyzer
from nitime.timeseries import TimeSeries

from benchmarks.granger import whole_brain
from benchmarks.timing import Row, costs, faster, seconds
from gcm_bids import coherency_map, granger_map


def run() -> Iterator[Row]:
    seed, data = whole_brain()

    def nitime() -> object:
        seeds, targets = (TimeSeries(series, sampling_interval=1) for series in (seed, data[:, 1:6001].T))
        analyzer = SeedCoherenceAnalyzer(seeds, targets, method={"NFFT": 64, "n_overlap": 32}, lb=0.01, ub=0.15)
        return analyzer.coherence, analyzer.delay

    ours = seconds(lambda: coherency_map(seed, data, tr=1))
    yield faster("`coherency_map`, 60,000 voxels × 500 volumes", ours, "nitime", 10 * seconds(nitime, 1), "≥ 10×")
    given = data[:, 0]
    yield costs(
        "`coherency_map` given one series",
        seconds(lambda: coherency_map(seed, data, tr=1, given=given)),
        "plain",
        ours,
        "≤ 3×",
    )
    plain = seconds(lambda: granger_map(seed, data))
    yield costs(
        "`granger_map` given one series", seconds(lambda: granger_map(seed, data, given=given)), "plain", plain, "≤ 3×"
    )
