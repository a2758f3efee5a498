"""The searchlight against a least-squares loop, and the full method against the bare map."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.granger import N_TIMES, N_VOXELS, whole_brain
from benchmarks.timing import Row, command, costs, ellipsoid, faster, scaled_seconds, seconds
from gcm_bids import pattern_map
from gcm_bids.measures.searchlight import Cubes
from tests.datasets import preprocessed_run
from tests.oracles import least_squares_granger


def run() -> Iterator[Row]:
    data, mask = whole_brain()[1], ellipsoid((50, 62, 50), N_VOXELS)
    seed, cubes = np.random.default_rng(1).standard_normal((N_TIMES, 27)), Cubes(mask, 3)
    pattern_map(seed, data[:, :8], np.ones((2, 2, 2)))  # compiles, or loads the cache
    cpu = time.process_time()
    once = seconds(lambda: pattern_map(seed, data, mask), 1)
    cores = (time.process_time() - cpu) / once
    ours = seconds(lambda: pattern_map(seed, data, mask))
    with threadpool_limits(1):  # the loop's small problems are slower on more
        loop = scaled_seconds(lambda k: least_squares_granger(seed, data[:, cubes.around(300 * k)]), 200, N_VOXELS)
    yield faster("`pattern_map`, 60,000 windows × 500 volumes", ours, "least-squares loop", loop, "≥ 300×")
    tracemalloc.start()
    pattern_map(seed, data, mask)
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    yield Row("Its cores in use, and memory beyond the data", f"{cores:.1f}; {peak:.2f} GB", "", "", "both; < 1 GB")

    volumes = np.zeros((*mask.shape, N_TIMES), np.float32)
    volumes[mask] = data.T
    with tempfile.TemporaryDirectory() as folder:
        preprocessed_run(Path(folder, "in"), data=volumes, mask=mask)
        options = "--method", "pattern", "--seed", "S=80,100,90", "--no-report"
        whole = seconds(lambda: command(Path(folder, "in"), Path(folder, "out"), "participant", *options), 1)
    yield costs("`--method pattern`, the whole command", whole, "`pattern_map`", ours, "≤ 12×")
