"""Regional series as XCP-D writes them, and readers for their outputs."""

from pathlib import Path

import numpy as np
import pandas as pd

from gcm_bids import direction_test
from tests import datasets as ds

XCPD = "space-fsLR_atlas-A_den-91k_stat-mean"


def regions(random_seed=0, n_times=160):
    series = ds.chain(random_seed, n_times)[[0, 4, 8, 8], [0, 4, 7, 0], [0, 2, 5, 0]].T - 1000
    return pd.DataFrame(series.astype(float).round(3), columns=["up", "mid", "down", "<i>other"])


def series_run(root, name="sub-01_task-a", table=None, ending=XCPD, outliers=None, **sidecar):
    ds.save_json(root / "dataset_description.json", {"Name": "test", "DatasetType": "derivative"})
    stem = ds.func_stem(root, name)
    ds.save_json(Path(f"{stem}_{ending}_timeseries.json"), sidecar or {"RepetitionTime": 1.0})
    if outliers is not None:
        ds.save_table(Path(f"{stem}_outliers.tsv"), {"framewise_displacement": outliers.astype(int)})
    return ds.save_table(Path(f"{stem}_{ending}_timeseries.tsv"), regions() if table is None else table)


def matrix(folder, measure="trgc", stat="effect", before="*seg-A_"):
    return ds.load_table(folder, f"{before}meas-{measure}_stat-{stat}_relmat.tsv", index_col=0)


def region_map(folder, measure="trgc", stat="effect", before="*seed-S_seg-A_"):
    return ds.load_table(folder, f"{before}meas-{measure}_stat-{stat}_statmap.tsv", index_col=0).value


def by_hand(table):
    effects = np.array([direction_test(table[name], table).effect for name in table])
    return pd.DataFrame(effects, table.columns, table.columns)
