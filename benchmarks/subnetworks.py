"""The network-based statistic against the test of each link."""

import tracemalloc
from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Row, costs, seconds
from gcm_bids.group.stats.inference import Links, infer
from gcm_bids.inference.design import Design
from gcm_bids.settings.options import settings_with


def run() -> Iterator[Row]:
    links = Links(np.argwhere(np.triu(np.ones((400, 400)), 1)), is_directed=True)
    values = np.random.default_rng(0).standard_normal((200, len(links.ends)), dtype=np.float32)
    design = Design.build(200, ("group", np.arange(200) < 90), {})

    def timed(**options: object) -> float:
        return seconds(lambda: infer(values, design, settings_with(**options), links), 1)

    timed(n_perm=100, cluster_threshold=0.001, tfce=True)  # compiles, or loads the cache
    by_link, what = timed(), "10,000 relabellings of 200 subjects × 400 regions"
    tracemalloc.start()
    yield costs(f"The network-based statistic, {what}", timed(cluster_threshold=0.001), "each link", by_link, "≤ 3×")
    yield costs("Its threshold-free form", timed(tfce=True), "each link", by_link, "≤ 3×")
    peak = (tracemalloc.get_traced_memory()[1] + values.nbytes) / 1e9
    tracemalloc.stop()
    yield Row("Their peak memory, the links included", f"{peak:.2f} GB", "", "", "< 2 GB")
