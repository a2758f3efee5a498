"""Where fMRIPrep's versions put things, and what they leave unsaid."""

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.inputs.runs.timing import Sidecar, read_timing
from tests import datasets as ds
from tests.datasets import QUICK, load_json

LAYOUTS = {  # the raw dataset, fMRIPrep's, and BIDS_DIR
    "legacy": (".", "derivatives/fmriprep/fmriprep", "."),
    "legacy, from its top": (".", "derivatives/out/fmriprep", "derivatives/out"),
    "study": ("sourcedata/raw", "derivatives/fmriprep", "."),
    "study, from the derivative": ("rawdata", "derivatives/fmriprep", "derivatives/fmriprep"),
    "raw inside": ("sourcedata/raw", ".", "."),
}


def describe(root, **fields):
    ds.save_json(root / "dataset_description.json", {"DatasetType": "derivative"} | fields)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_events_and_images_are_found(gcm, bids, out, layout):
    raw, preprocessed, given = (bids / folder for folder in LAYOUTS[layout])
    ds.raw_run(raw, events=ds.block_events())
    image = ds.preprocessed_run(preprocessed)
    assert str(image) in gcm(given, out, "participant", *QUICK, "--condition", "face", "--dry-run")


@pytest.mark.parametrize("link", ["other", "derivatives/fmriprep"])
def test_a_containers_path_does_not_lead_to_another_dataset(gcm, bids, out, link):
    ds.raw_run(bids, events=ds.block_events())
    ds.raw_run(bids / "other", events=ds.block_events(("cat", "dog")))
    ds.preprocessed_run(root := bids / "derivatives" / "fmriprep")
    describe(root, DatasetLinks={"raw": str(bids / link)})
    assert f"raw dataset in {bids}." in gcm(root, out, "participant", *QUICK, "--condition", "face", "--dry-run")


def test_source_datasets_lead_to_the_events(gcm, bids, out, tmp_path):
    ds.raw_run(tmp_path / "raw", events=ds.block_events())
    ds.preprocessed_run(bids)
    describe(bids, SourceDatasets=[{"URL": "https://example.org"}, {"URL": "../raw"}])
    assert "0 analyses would fail" in gcm(bids, out, "participant", *QUICK, "--condition", "face", "--dry-run")


def test_folders_that_are_nearly_right_get_a_hint(gcm, bids, out):
    ds.raw_run(bids)
    assert f"perhaps {bids}." in gcm(bids / "sub-01", out, "participant", expect=66)
    ds.preprocessed_run(bids / "derivatives" / "fmriprep-24.1").unlink()
    assert "give --derivatives" in gcm(bids, out, "participant", *QUICK, "--dry-run")
    assert "--level full" in gcm(bids / "derivatives" / "fmriprep-24.1", out, "participant", expect=66)


def test_what_fmriprep_left_undone_is_said(gcm, bids, out):
    for run in "12":
        ds.preprocessed_run(bids, f"sub-01_task-a_run-{run}", space="rec-a", SliceTimingCorrected=False)
    text = gcm(bids, out, "participant", *QUICK, "--dry-run")
    assert all(words in text for words in ("may not be aligned", "No desc-confounds", "--ignore slicetiming"))


def test_an_old_version_is_not_said_to_have_skipped_slice_timing(gcm, bids, out):
    ds.preprocessed_run(bids, SliceTimingCorrected=None)
    assert "before 20.2.4" in gcm(bids, out, "participant", *QUICK)
    assert "not recorded whether slice timing" in (out / "logs" / "CITATION.md").read_text()


@pytest.mark.parametrize(("version", "is_faulty"), [("23.2.0", True), ("23.2.1", False)])
def test_the_version_with_misplaced_masks(gcm, bids, out, version, is_faulty):
    ds.preprocessed_run(bids)
    describe(bids, GeneratedBy=[{"Name": "fMRIPrep", "Version": version}])
    assert ("misplaced its masks" in gcm(bids, out, "participant", *QUICK, "--dry-run")) == is_faulty


@pytest.mark.parametrize("other", ["space-run", "space-session", "chunk-2_space-T1w"])
def test_other_spaces_and_chunks_of_a_run_are_not_taken(gcm, bids, out, other):
    wanted = ds.preprocessed_run(bids, space="space-T1w")
    ds.preprocessed_run(bids, space=other)
    text = gcm(bids, out, "participant", *QUICK, "--dry-run")
    assert str(wanted) in text
    assert "1 image selected" in text


def test_patterns_match_the_real_names_first_and_compcor_wants_its_cosines(gcm, bids, out, rng):
    names = ("csf", "CSF Derivative1", "t_comp_cor_00", "tcompcor", "cosine00")
    ds.preprocessed_run(bids, confounds=dict(zip(names, rng.standard_normal((5, 160)), strict=True)))
    assert "needs its cosines" in gcm(bids, out, "participant", *QUICK, "--confounds", "csf_*", "t_comp_cor_*")
    assert load_json(out, "*analysis.json")["Summaries"]["runs"][0]["Confounds"] == list(names[1:3])


def test_a_surface_without_a_sidecar_borrows_the_volumes(gcm, bids, out):
    volume = ds.preprocessed_run(bids)
    surface = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(row) for row in ds.chain().reshape(-1, 160).T])
    surface.to_filename(volume.with_name("sub-01_task-a_hemi-L_space-fsnative_bold.func.gii"))
    text = gcm(bids, out, "participant", "--method", "ica", "--space", "fsnative", "--dry-run")
    assert "0 analyses would fail" in text


def timing_of(folder, header=None, correct=False, **fields):
    sidecar = Sidecar(folder / "bold.nii", [ds.save_json(folder / "bold.json", {"RepetitionTime": 3} | fields)])
    return read_timing(sidecar, header, correct=correct, history="raw")


@pytest.mark.parametrize(
    ("fields", "offset"),
    [({}, 1.5), ({"DelayTime": "2"}, 0.5), ({"SliceTiming": [0, 0.3, 0.9]}, 0.4), ({"SliceTiming": [0, 900]}, 1.5)],
)
def test_the_mean_slice_lies_within_the_acquisition(tmp_path, fields, offset):
    assert timing_of(tmp_path, **fields).mean_offset == pytest.approx(offset)


def test_the_header_names_the_slice_axis_where_the_sidecar_does_not(tmp_path):
    header = nib.Nifti1Image(np.zeros((2, 2, 2, 5), np.int16), np.eye(4)).header
    header.set_dim_info(slice=0)
    assert timing_of(tmp_path, header, True, SliceTiming=[0, 1]).slice_axis == 0
    assert timing_of(tmp_path, header, True, SliceTiming=[0, 1], SliceEncodingDirection="j").slice_axis == 1
