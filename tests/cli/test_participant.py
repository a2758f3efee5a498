"""What the participant level reads and writes, and how it fails."""

import re
import tomllib

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.reports import page
from tests import datasets as ds
from tests.datasets import QUICK, SEED, SOURCE, TARGET, load_json, load_map, only
from tests.reading import without_figures
from tests.tasks import task_data


def test_outputs_have_their_names_signs_and_sidecars(gcm, bids, out):
    mask = np.ones(ds.SHAPE, bool)
    mask[8, 0] = False
    ds.preprocessed_run(bids, "sub-01_ses-x_task-a_run-1", mask=mask, confounds=ds.confound_table())
    before = {path: path.stat().st_mtime_ns for path in bids.rglob("*")}
    gcm(bids, out, "participant", *ds.SEED_OPTION)

    stem = f"sub-01_ses-x_task-a_space-{ds.TEMPLATE}_seed-S"
    for ending in ("mask", *(f"meas-{m}_stat-effect_statmap" for m in ("seed2vox", "vox2seed", "inst", "dgc"))):
        assert (out / "sub-01" / "ses-x" / "func" / f"{stem}_{ending}.nii.gz").is_file()
    for path in out.rglob("*_statmap.nii.gz"):
        image, stat = nib.load(path), re.search("stat-([a-z]+)", path.name)[1]
        assert image.get_data_dtype() == np.float32
        assert (image.get_fdata()[~mask] == (stat in "pq")).all()
        assert_allclose(image.affine, ds.AFFINE)
        assert path.with_name(path.name.replace(".nii.gz", ".json")).is_file()
    assert (load_map(out, stat="thresh")[TARGET] >= 0).all()
    assert (load_map(out, stat="q")[TARGET] < 0.05).all()
    assert (load_map(out)[SOURCE] < 0).all()
    assert (load_map(out)[TARGET] > 0).all()
    assert (load_map(out, "trgc", "q")[SOURCE] < 0.05).all()
    assert (load_map(out, "trgc")[SOURCE] < 0).all()
    assert "SeedSkewness" in load_json(out, "*meas-skew*.json")
    sidecar = load_json(out)
    assert (sidecar["RowsUsed"], sidecar["Order"], sidecar["FormatVersion"]) == (159, 1, 1)
    assert "the seed leads" in sidecar["SignConvention"]
    assert sidecar["Sources"][0].endswith("desc-preproc_bold.nii")
    assert "Roebroeck" in (out / "logs" / "CITATION.md").read_text()
    html = (out / "sub-01.html").read_text()
    assert all(words in html for words in ("follows the seed", "Stability", "data:image/png"))
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    assert not (out / ".work").exists()
    assert before == {path: path.stat().st_mtime_ns for path in bids.rglob("*")}


def test_fmriprep_is_found_and_takes_events_from_the_raw_data(gcm, bids, out):
    events = ds.block_events()
    ds.raw_run(bids, "sub-01_task-a_run-01", events=events)
    derivative = bids / "derivatives" / "fmriprep"
    ds.preprocessed_run(derivative, "sub-01_task-a_run-1", task_data(events))
    assert "Using fMRIPrep's output" in gcm(bids, out / "a", "participant", "--no-report")
    gcm(derivative, out / "b", "participant", "--no-report")
    assert ds.all_maps(out / "a") == ds.all_maps(out / "b")
    assert nib.load(only(out / "a", "*seed-peak_mask.nii.gz")).get_fdata()[SEED].any()
    gcm(bids, out / "c", "participant", *QUICK, "--derivatives", "none")
    assert load_json(out / "c")["Sources"][0] == "bids:raw:sub-01/func/sub-01_task-a_run-01_bold.nii"


def test_selection_options(gcm, bids, out, tmp_path):
    for name in (
        "01_ses-1_task-a_run-1",
        "01_ses-1_task-a_run-2",
        "01_ses-2_task-a",
        "01_ses-1_task-b",
        "02_ses-1_task-a",
    ):
        ds.raw_run(bids, f"sub-{name}")
    mask = np.zeros(ds.SHAPE, np.uint8)
    mask[2:] = 1
    gcm(
        bids, out, "participant", *QUICK, "--participant_label", "sub-01", "--session-label", 1, "--task_id=a",
        "--bids-filter-file", ds.save_json(tmp_path / "filter.json", {"bold": {"run": 2}}),
        "--mask", ds.save_image(tmp_path / "mask.nii", mask),
    )  # fmt: skip
    assert load_json(out)["Sources"] == ["bids:raw:sub-01/ses-1/func/sub-01_ses-1_task-a_run-2_bold.nii"]
    assert ((load_map(out) != 0) == mask).all()


def test_saved_settings_repeat_the_run_and_flags_override_them(gcm, bids, out):
    ds.raw_run(bids)
    gcm(bids, out / "a", "participant", *QUICK, "--order", 2, "--null", "phase")
    saved = out / "a" / "sub-01" / "log" / "settings.toml"
    assert tomllib.loads(saved.read_text())["format_version"] == 1
    gcm(bids, out / "b", "participant", "--config-file", saved, "--no-report")
    assert ds.all_maps(out / "a") == ds.all_maps(out / "b")
    gcm(bids, out / "c", "participant", "--config-file", saved, "--no-report", "--order", 3)
    assert (load_json(out / "c")["Order"], load_json(out / "c")["Settings"]["null"]) == (3, "phase")


def test_reports_only_needs_nothing_but_the_outputs(gcm, bids, out):
    image = ds.raw_run(bids)
    gcm(bids, out, "participant", "--reports-only", expect=66)
    gcm(bids, out, "participant", *QUICK)
    assert not (out / "sub-01.html").exists()
    image.unlink()
    with without_figures():
        gcm(bids, out, "participant", "--reports-only")
    assert "Slice timing is unknown" in (out / "sub-01.html").read_text()


@pytest.fixture
def seed_that_one_scan_lacks(bids):
    ds.raw_run(bids, "sub-01_task-a", affine=nib.affines.from_matvec(4 * np.eye(3), [100, 0, 0]))
    ds.raw_run(bids, "sub-01_task-b")
    ds.raw_run(bids, "sub-02_task-a")
    roi = np.zeros(ds.SHAPE, np.uint8)
    roi[4, 4, 2] = 1
    return "--seed", f"S={ds.save_image(bids.parent / 'roi.nii', roi)}"


@pytest.mark.parametrize("nprocs", [1, 2])
def test_one_failure_does_not_stop_the_others(gcm, bids, out, seed_that_one_scan_lacks, nprocs, monkeypatch):
    monkeypatch.setattr(page, "_passages", lambda record: iter(()))  # the page without its sections
    text = gcm(bids, out, "participant", *seed_that_one_scan_lacks, "--nprocs", nprocs, expect=65)
    assert re.search(r"sub-01 task-a: Seed S: .* nearest brain coordinate is \(100.0, 0.0, 0.0\)", text)
    assert "Traceback" in (out / "sub-01" / "log" / "gcm_bids.log").read_text()
    assert len(list(out.glob("sub-*/func/*dgc_stat-effect*.gz"))) == 2
    assert "Not finished" in (out / "sub-01.html").read_text()
    assert "Traceback" in gcm(bids, out, "participant", *QUICK, "-v", expect=65)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--seed", "0,0,0"], 2, "NAME=SPEC"),
        (["--seed", "left_V1=0,0,0"], 2, "leftV1"),
        (["--seed", "A=0,0"], 2, "three coordinates"),
        (["--seed", "A=0,0,0", "--seed", "A=1,1,1"], 2, "used twice"),
        (["--seed", "A=0,0,0", "--seed-within", "A=0,0,0"], 2, "no GLM seed"),
        (["--order", "0"], 2, "--order: expected"),
        (["--fdr", "5"], 2, "between 0 and 1"),
        (["--smoothing", "6"], 2, "--smoothing-fwhm"),
        (["--participant-label", "07"], 66, "can be: 01"),
        (["--task-id", "b"], 66, "task-a"),
        (["--seed", "A=nowhere.nii"], 66, "nowhere.nii"),
        (["--seed", "A=glm:face"], 66, "needs events"),
        (["--config-file", "nowhere.toml"], 66, "nowhere.toml"),
        ([*QUICK, "--confounds", "csf"], 65, "no confound 'csf'"),
    ],
)
def test_mistakes_get_a_status_and_a_remedy(gcm, bids, out, options, status, message):
    ds.raw_run(bids)
    assert message in gcm(bids, out, "participant", *options, expect=status)


def test_an_unwritable_output_folder(gcm, bids, out):
    ds.raw_run(bids)
    out.write_text("a file")
    assert "Cannot write" in gcm(bids, out / "below", "participant", *QUICK, expect=73)
