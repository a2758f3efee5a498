"""What fMRIPrep, XCP-D and giga_connectome write, and what they leave unsaid."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids import notes
from gcm_bids.errors import MissingError
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.inputs.runs.provenance import describe_software
from gcm_bids.reports.text.references import REFERENCES
from tests import datasets as ds
from tests.inputs.scans import SEED, analysed, in_words, planned
from tests.regional import regions, series_run

CENSORED = np.isin(np.arange(160), [0, 40, 41, 42, 90, 159])


def generated_by(root, *tools):
    listed = [{"Name": name, "Version": version} for name, version in tools]
    ds.save_json(root / "dataset_description.json", {"DatasetType": "derivative", "GeneratedBy": listed})


def test_the_methods_text_cites_the_tools_that_preprocessed_the_data(bids):
    generated_by(bids, ("gcm_tools gather", "1"), ("xcp_d", "0.10"), ("Mine", "2"), ("fMRIPrep", "24.1"))
    with notes.collecting() as made:
        describe_software(Dataset(None, bids))
    assert [note.text for note in made] == [
        "The data had been preprocessed with fMRIPrep 24.1 [@fmriprep], and then Mine 2, and then xcp_d 0.10 [@xcpd]."
    ]
    assert {producer.citation for producer in PRODUCERS} <= {"", *REFERENCES}


def test_fmriprep_without_resampled_images_is_told_to_make_them(bids):
    ds.preprocessed_run(bids).unlink()
    with pytest.raises(MissingError, match="--level full"):
        planned(bids)


def test_what_fmriprep_left_undone_is_said(bids):
    for run in "12":
        ds.preprocessed_run(bids, f"sub-01_task-a_run-{run}", space="rec-a", SliceTimingCorrected=False)
    warnings = planned(bids, seed=SEED).warnings
    for words in ("may not be aligned", "No desc-confounds", "--ignore slicetiming"):
        assert words in warnings


def test_old_fmriprep_is_not_said_to_have_skipped_slice_timing(bids):
    ds.preprocessed_run(bids, SliceTimingCorrected=None)
    scan = planned(bids, seed=SEED)
    assert "before 20.2.4" in scan.warnings
    assert '"SliceTimingCorrected": true and "StartTime": 0.5' in scan.warnings
    assert "not recorded whether slice timing" in in_words(scan.notes, ["methods"])


@pytest.mark.parametrize(("version", "is_faulty"), [("23.2.0", True), ("23.2.1", False)])
def test_the_fmriprep_that_misplaced_its_masks_is_known(bids, version, is_faulty):
    ds.preprocessed_run(bids)
    generated_by(bids, ("fMRIPrep", version))
    assert (f"fMRIPrep {version} misplaced its masks" in planned(bids, seed=SEED).warnings) == is_faulty


def test_fmripreps_surface_without_a_sidecar_borrows_the_volumes(bids):
    volume = ds.preprocessed_run(bids, RepetitionTime=1.25)
    surface = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(row) for row in ds.chain()[0].reshape(-1, 160).T])
    surface.to_filename(path := volume.with_name("sub-01_task-a_hemi-L_space-fsnative_bold.func.gii"))
    [run] = planned(bids, method="ica", space="fsnative").runs
    assert (run.files.bold, run.timing.tr) == (path, 1.25)


def test_volumes_that_xcpd_dropped_at_the_start_shift_the_events(tmp_path):
    events = ds.block_events(length=30)
    series_run(tmp_path / "shifted")
    ds.save_table(tmp_path / "shifted" / "task-a_events.tsv", events | {"onset": events["onset"] - 6})
    expected = analysed(tmp_path / "shifted", condition="face", effects_only=False).matrices
    for evidence, n_raw, sidecar in (("sidecar", 160, {"DummyScans": 6}), ("raw image", 166, {})):
        ds.raw_run(tmp_path / evidence, data=ds.chain(n_times=n_raw), events=events)
        series_run(xcpd := tmp_path / evidence / "derivatives" / "xcp_d", RepetitionTime=1, **sidecar)
        assert analysed(xcpd, condition="face", effects_only=False).matrices == expected != []


def test_xcpds_denoised_images_serve_beside_its_tables(bids, tmp_path):
    data, stem = ds.chain() - 1000, f"{ds.func_stem(bids, 'sub-01_task-a')}_space-{ds.TEMPLATE}"
    series_run(bids, table=regions()[~CENSORED], outliers=CENSORED, Sources=[])
    for desc in ("denoised", "denoisedSmoothed"):
        ds.save_image(f"{stem}_desc-{desc}_bold.nii.gz", data[..., ~CENSORED])
    filters = {"Bandpass filter": {"High-pass cutoff (Hz)": 0.01, "Low-pass cutoff (Hz)": 0.08}}
    sidecar = {"RepetitionTime": 1, "SliceTimingCorrected": True, "SoftwareFilters": filters}
    ds.save_json(Path(f"{stem}_desc-denoised_bold.json"), sidecar)
    ds.preprocessed_run(tmp_path / "whole", data=data, confounds={"framewise_displacement": 1.0 * CENSORED})

    tables, images = analysed(bids), analysed(bids, seed=SEED)
    whole = analysed(tmp_path / "whole", seed=SEED, fd_threshold=0.5, highpass_cycles=0)
    assert tables.matrices
    assert all("low-pass filtered at 0.08 Hz" in scan.warnings for scan in (tables, images))
    assert "(in XCP-D: --upper-bpf 0)" in images.warnings
    assert images.n_rows == whole.n_rows == 151
    assert_allclose(images.volume(), whole.volume(), atol=0.02)


def test_giga_connectomes_numbered_columns_are_pooled_only_if_they_are_as_many(gcm, bids, out):
    for subject, n_regions in (("1", 4), ("2", 3)):
        table = regions().iloc[:, :n_regions].set_axis(range(n_regions), axis=1)
        for strategy in ("Simple", "SimpleGsr"):
            ending = f"seg-A_desc-denoise{strategy}"
            path = series_run(bids, f"sub-{subject}_task-a", table, ending, SamplingFrequency=0.5)
            path.with_suffix(".json").rename(path.with_name(path.stem.replace("_seg-A", "") + ".json"))
    text = gcm(bids, out, "participant", "--effects-only")
    assert "one of 2 versions of a run" in text
    assert "denoised already" in text
    sidecar = ds.load_json(out / "sub-1", "*seg-A_meas-dgc_stat-effect*json")
    assert (sidecar["RepetitionTime"], sidecar["RowsUsed"]) == (2, 159)
    assert "only numbered, and differ in number" in gcm(bids, out, "group", expect=65)
