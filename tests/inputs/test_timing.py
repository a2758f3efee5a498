"""When volumes, slices and events are taken to be, and which times cannot be true."""

import re
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.events import read_events
from gcm_bids.inputs.runs.timing import Sidecar, read_timing
from tests import datasets as ds
from tests.inputs.scans import planned


def header_of(shape):
    return nib.Nifti1Image(np.zeros(shape, np.int16), np.eye(4)).header


def timing_of(header=None, correct=True, **fields):
    sidecar = Sidecar(Path("bold.nii"), [], {"RepetitionTime": 1} | fields)
    return read_timing(sidecar, header, correct=correct, history="raw")


@pytest.mark.parametrize(
    ("fields", "offset"),
    [({}, 1.5), ({"DelayTime": "2"}, 0.5), ({"SliceTiming": [0, 0.3, 0.9]}, 0.4), ({"SliceTiming": [0, 900]}, 1.5)],
)
def test_the_mean_slice_lies_within_the_acquisition(fields, offset):
    assert timing_of(correct=False, RepetitionTime=3, **fields).mean_offset == pytest.approx(offset)


def test_the_header_names_the_slice_axis_where_the_sidecar_does_not():
    header = header_of((2, 2, 2, 5))
    header.set_dim_info(slice=0)
    assert timing_of(header, SliceTiming=[0, 0.5]).slice_axis == 0
    assert timing_of(header, SliceTiming=[0, 0.5], SliceEncodingDirection="j").slice_axis == 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"RepetitionTime": 0.002}, "did you mean 2?"),
        ({"RepetitionTime": 2000}, "did you mean 2?"),
        ({"VolumeTiming": [0, 3]}, "sparse sampling"),
        ({"SliceTimingCorrected": True, "StartTime": 490}, "did you mean 0.49?"),
        ({"SliceTiming": [0.0001 * index for index in range(6)]}, "that fast"),
        ({"SliceTiming": [0, 0.5]}, "has 2 values"),
        ({"SliceTiming": [0, 100, 200, 300, 400, 500]}, "not milliseconds"),
    ],
)
def test_impossible_times_in_a_sidecar_are_refused(fields, message):
    with pytest.raises(DataError, match=re.escape(message)):
        timing_of(header_of((2, 2, 6, 5)), **fields)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"onset": [0, 30_000, 60_000], "duration": 10}, "go up to 60000"),
        ({"onset": [0, 1, 2, 30, 31], "duration": [2000, 0, 0, 2000, 0]}, "durations in seconds"),
        ({"onset": [0, 30, 60], "duration": 500}, "durations in seconds"),
    ],
)
def test_events_in_milliseconds_are_refused(tmp_path, events, message):
    with pytest.raises(DataError, match=message):
        read_events(ds.save_table(tmp_path / "events.tsv", events), run_length=160)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"RepetitionTime": 2000}, "did you mean 2"),
        ({"SliceTiming": [0, 0.5]}, "has 2 values"),
        ({"events": {"onset": [0, 30, 60], "duration": 500}}, "durations in seconds"),
    ],
)
def test_wrong_times_are_found_before_a_run_is_read(bids, run, message):
    ds.raw_run(bids, **run)
    with pytest.raises(DataError, match=message):
        planned(bids)
