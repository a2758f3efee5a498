"""The group level of a network, from 100 to 1,000 subjects."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.group import copy_results
from benchmarks.timing import Row, command, costs, watched
from tests.datasets import func_stem, save_json, save_table

_N_REGIONS, _N_TIMES, _N_DISTINCT = 400, 300, 10


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        bids, out = Path(folder, "bids"), Path(folder, "out")
        for subject in range(1, _N_DISTINCT + 1):
            networks = rng.standard_normal((8, _N_TIMES))
            table = {f"r{n}": networks[n % 8] + rng.standard_normal(_N_TIMES) for n in range(_N_REGIONS)}
            stem = func_stem(bids, f"sub-{subject:02d}_task-a") + "_atlas-A_timeseries"
            save_table(Path(f"{stem}.tsv"), table)
            save_json(Path(f"{stem}.json"), {"RepetitionTime": 1.0})
        save_json(bids / "dataset_description.json", {"Name": "benchmark", "DatasetType": "derivative"})
        command(bids, out, "participant", "--effects-only")
        runs = []
        for n_subjects in (100, 1000):
            copy_results(out, n_subjects, _N_DISTINCT)
            runs.append(watched("-m", "gcm_bids", bids, out, "group"))
        (few, _), (many, peak) = runs
        yield costs("The group level of 400 regions, with its report: 1,000 subjects", many, "100", few, "≤ 12×")
        yield Row("Its peak memory", f"{peak:.2f} GB", "", "", "< 4 GB")
