"""Reading regional series: what is removed from them, their gaps, their runs and their formats."""

import re

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.cifti2 import BrainModelAxis, ParcelsAxis, SeriesAxis
from numpy.testing import assert_allclose

from gcm_bids import granger
from gcm_bids.errors import DataError, MissingError, UsageError
from tests import datasets as ds
from tests import in_memory
from tests.inputs.scans import analysed, planned
from tests.regional import XCPD, by_hand, regions, series_run

CENSORED = np.isin(np.arange(160), [0, 40, 41, 42, 90, 159])
ROWS = np.r_[2:40, 44:90, 92:159]  # kept volumes that follow a kept one


def test_denoised_series_are_analysed_as_they_are_unless_more_is_asked_for(bids):
    table = regions() + np.linspace(0, 30, 160)[:, None]
    series_run(bids, table=table)
    ds.save_table(bids / "sub-01" / "func" / "sub-01_task-a_motion.tsv", ds.confound_table())
    as_they_are, once_more = analysed(bids, effects_only=False), analysed(bids, highpass_cycles=2)
    expected = by_hand(table)
    assert "denoised already" in as_they_are.said
    assert_allclose(as_they_are.matrix(), expected, atol=1e-8)
    assert "denoises it once more" in once_more.warnings
    assert not np.allclose(once_more.matrix(), expected, atol=1e-3, equal_nan=True)


def test_series_of_unknown_history_lose_their_drift(bids):
    scans = []
    for drift in (0, 300):
        series_run(bids, table=regions() + np.linspace(0, drift, 160)[:, None], ending="atlas-A")
        scans.append(analysed(bids))
    assert all("not marked as denoised" in scan.said for scan in scans)
    assert_allclose(scans[0].matrix(), scans[1].matrix(), atol=1e-7)


def test_censored_volumes_give_one_result_however_they_are_marked(tmp_path):
    table = regions()
    series_run(tmp_path / "removed", table=table[~CENSORED], outliers=CENSORED)
    series_run(tmp_path / "interpolated", table=table + 500 * CENSORED[:, None], outliers=CENSORED)
    series_run(tmp_path / "blank", table=table.mask(np.broadcast_to(CENSORED[:, None], table.shape)))
    motion = series_run(tmp_path / "threshold", table=table).with_name("sub-01_task-a_motion.tsv")
    ds.save_table(motion, {"framewise_displacement": 1.0 * CENSORED})
    removed = analysed(tmp_path / "removed", effects_only=False)
    for name, threshold in (("interpolated", None), ("blank", None), ("threshold", 0.5)):
        assert analysed(tmp_path / name, effects_only=False, fd_threshold=threshold).matrices == removed.matrices

    assert removed.n_rows == len(ROWS)
    past, now = np.column_stack([ROWS * 0 + 1, table.mid[ROWS - 1], table.up[ROWS - 1]]), table.mid[ROWS]
    alone, full = (np.linalg.lstsq(past[:, :k], now)[1][0] for k in (2, 3))
    assert removed.matrix("seed2vox").loc["up", "mid"] == pytest.approx(np.log(alone / full))


SCRUBBED = {"SamplingFrequency": 1, "NumberOfVolumesDiscardedByMotionScrubbing": 3}


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"table": regions()[:150], "outliers": CENSORED}, "has 150 volumes, and sub-01_task-a_outliers.tsv has 160"),
        ({"outliers": 2 * CENSORED}, "0 or 1 for every volume"),
        ({"ending": "seg-A_desc-denoiseSimple"} | SCRUBBED, "nothing says which"),
        ({"table": regions().assign(mid=lambda table: table.mid.mask(CENSORED))}, "line 2 has a gap in 'mid'"),
        ({"Units": "arbitrary"}, "gives RepetitionTime"),
    ],
)
def test_series_that_cannot_be_placed_in_time_are_refused(bids, run, message):
    series_run(bids, **run)
    with pytest.raises(DataError, match=message):
        planned(bids)


def test_runs_are_pooled_once_in_any_order_of_columns(bids):
    runs = [regions(1), regions(2)]
    for atlas in "AB":
        for name, table in (("_run-1", runs[0]), ("_run-2", runs[1].iloc[:, ::-1]), ("", pd.concat(runs))):
            series_run(bids, f"sub-01_task-a{name}", table, f"seg-{atlas}_stat-mean")
    scan, pooled = analysed(bids, atlas="a"), pd.concat([run / run.std() for run in runs])
    expected = granger(pooled.up, pooled.mid, segments=[slice(0, 160), slice(160, 320)]).difference
    assert scan.plan.key.atlas == "A"
    assert scan.matrix("dgc").loc["up", "mid"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, UsageError, "several atlases: A, B"),
        ({"atlas": "C"}, MissingError, "--atlas can be: A, B"),
        ({"atlas": "A", "seed": "S=region:midd"}, DataError, "Did you mean mid?"),
        ({"atlas": "A", "seed": "S=0,0,0"}, UsageError, "needs images"),
    ],
)
def test_the_atlas_and_the_seeds_must_be_of_the_series(bids, options, error, message):
    for atlas in "AB":
        series_run(bids, ending=f"seg-{atlas}_stat-mean")
    with pytest.raises(error, match=re.escape(message)):
        planned(bids, **options)


def test_parcels_in_cifti_equal_the_table_and_are_not_counted_beside_it(bids):
    path = series_run(bids, RepetitionTime=0.8)
    parcels = [(name, BrainModelAxis.from_surface([n], 4, "CortexLeft")) for n, name in enumerate(regions())]
    image = nib.Cifti2Image(regions().to_numpy(), (SeriesAxis(0, 0.8, 160), ParcelsAxis.from_brain_models(parcels)))
    image.to_filename(path.with_suffix(".ptseries.nii"))
    both = analysed(bids, effects_only=False)
    assert [run.files.bold for run in both.runs] == [path]
    assert "sub-01" not in both.warnings
    path.unlink()
    path.with_suffix(".json").unlink()
    assert analysed(bids, effects_only=False).matrices == both.matrices != []


@pytest.mark.parametrize("ending", ["atlas-A", "seg-A_stat-mean", XCPD])
def test_the_series_do_not_hide_the_confounds_beside_them(bids, ending):
    series_run(bids, ending=ending)
    path = ds.save_table(bids / "sub-01" / "func" / "sub-01_task-a_desc-confounds_timeseries.tsv", ds.confound_table())
    assert in_memory.planned(bids)[0].scan.runs[0].files.confounds == path
