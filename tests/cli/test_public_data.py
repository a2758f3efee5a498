"""Known answers in real raw data."""

import re
import shutil

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.errors import DataError
from gcm_bids.steps.seeds import select_seeds
from tests import datasets as ds
from tests.inputs.scans import analysed, cleaned
from tests.known_answers import NEW_WARNINGS


def seed_centre(scan, outputs):
    [mask] = (output.content for output in outputs if output.suffix == "mask")
    return scan.recording.geometry.coordinates()[mask > 0].mean(axis=0)


def test_studyforrest_seed_lies_in_the_fusiform_face_area(public_data):
    seed = {"seed": "FFA=glm:face - house", "seed_within": "FFA=40,-35,-18"}
    scan = analysed(public_data / "studyforrest", space="native", motion_correction="off", **seed)
    assert np.linalg.norm(seed_centre(scan, scan.outputs) - [42, -33, -20]) < 6
    assert 45_000 < np.count_nonzero(scan.volume()) < 52_000
    assert "The TR is long" in scan.warnings
    assert not re.findall(NEW_WARNINGS, scan.said)


def test_studyforrest_keeps_its_brain_through_motion_correction(public_data, bids, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = ds.only(public_data / "studyforrest", "*bold.nii.gz")
    start = nib.load(source).slicer[..., :12]
    shutil.copyfile(source.with_suffix("").with_suffix(".json"), ds.raw_run(bids).with_suffix(".json"))
    start.to_filename(ds.only(bids, "*bold.nii"))
    scan = cleaned(bids, space="native", seed="S=42,-33,-20", highpass_cycles=0, confounds="none")
    assert scan.runs[0].alignment.correct_motion
    assert 45_000 < scan.recording.geometry.n_columns < 52_000
    assert not re.findall(NEW_WARNINGS, scan.said)


def test_haxby_runs_are_pooled_with_no_options(gcm, public_data, out):
    assert not re.findall(NEW_WARNINGS, gcm(public_data / "haxby-slice", out, "participant"))
    assert ds.load_json(out)["RowsUsed"] == 12 * 120
    assert np.count_nonzero(ds.load_map(out)) == 530


def test_haxby_house_peak(public_data):
    scan = cleaned(public_data / "haxby-slice", seed="PPA=glm:house - face")
    seeds = select_seeds(scan.recording, scan.plan.seeds, scan.settings)
    assert np.linalg.norm(seed_centre(scan, seeds.results.outputs) - [17, 21, 0]) < 6


def test_coarse_voxels_draw_no_false_warning(public_data):
    assert not re.findall(NEW_WARNINGS, analysed(public_data / "haxby-25mm").said)


def test_hcp_parcels_draw_no_false_warning(gcm, public_data, out):
    text = gcm(public_data / "hcp-parcels", out, "participant", "--dry-run", "--participant-label", "01", "02")
    assert not re.findall(NEW_WARNINGS, text)


def test_a_sphere_between_coarse_voxels_is_explained(public_data):
    with pytest.raises(DataError, match=r"nearest brain coordinate.*--seed-radius"):
        analysed(public_data / "haxby-25mm", seed="A=0,0,0")
