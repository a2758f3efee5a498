"""A file that is there is used, or named with the reason why it is not."""

from pathlib import Path

import pytest

from tests import datasets as ds
from tests.datasets import QUICK
from tests.diffusion import diagonal_bundle
from tests.surfaces import surface_run

DRY = "participant", "--dry-run"


def test_the_events_of_another_reconstruction_serve_if_all_agree(gcm, bids, out):
    ds.preprocessed_run(bids)
    stem, options = ds.func_stem(bids, "sub-01_task-a"), (*QUICK, "--condition", "face")
    ds.save_table(Path(f"{stem}_rec-a_part-mag_events.tsv"), ds.block_events())
    gcm(bids, out, "participant", *options)
    assert ds.load_json(out)["RowsUsed"] == 36
    ds.save_table(Path(f"{stem}_rec-b_events.tsv"), ds.block_events(length=12))
    assert "rec-b_events.tsv (it has rec-b, and the image has not)" in gcm(bids, out, *DRY, *options, expect=66)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("func/sub-01_task-a_run-1_events.tsv", "it has run-1"),
        ("func/sub-01_task-A_events.tsv", "it has task-A, and the image task-a"),
        ("func/sub-01_task-a_events.csv", "its name must end in events.tsv"),
        ("beh/sub-01_task-a_events.tsv", "it must lie in func"),
    ],
)
def test_events_that_nearly_match_are_named(gcm, bids, out, name, reason):
    ds.raw_run(bids)
    for each in (name, "func/sub-01_task-other_events.tsv"):
        ds.save_table(bids / "sub-01" / each, ds.block_events())
    text = gcm(bids, out, *DRY, *QUICK, "--condition", "face", expect=66)
    assert f"{Path(name).name} ({reason}" in text
    assert "task-other" not in text


def test_confounds_sidecars_and_gradients_that_nearly_match_are_named(gcm, bids, out, tmp_path):
    bold = ds.preprocessed_run(bids)
    ds.save_table(bold.with_name("sub-01_task-a_echo-1_desc-confounds_timeseries.tsv"), ds.confound_table())
    assert "(it has echo-1" in gcm(bids, out, *DRY, *QUICK)
    bold.with_suffix(".json").rename(bold.with_name("sub-01_task-A_bold.json"))
    assert "sub-01_task-A_bold.json (it has task-A" in gcm(bids, out, *DRY, *QUICK, expect=65)
    diagonal_bundle(raw := tmp_path / "raw")
    (raw / "dwi.bval").rename(raw / "sub-01" / "dwi" / "sub-01_dwi.bvals")
    assert "(its name must end in dwi.bval)" in gcm(raw, out, *DRY, "--method", "dti", expect=66)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("sub-01_task-a_desc-clean_bold.nii", '{"bold": {"desc": "clean"}}'),
        ("sub-01_desc-preproc_bold.nii", "no task-"),
    ],
)
def test_images_that_nearly_match_are_named(gcm, bids, out, name, reason):
    bold = ds.preprocessed_run(bids)
    bold.rename(bold.with_name(name))
    text = gcm(bids, out, *DRY, *QUICK, expect=66)
    assert name in text
    assert reason in text


@pytest.mark.parametrize("kind", ["cifti", "gifti"])
def test_a_surface_takes_its_tr_from_the_sidecar_of_the_volume(gcm, bids, out, kind):
    surface_run(bids, kind, ds.chain().reshape(-1, 160).T)
    stem = ds.func_stem(bids, "sub-01_task-a")
    ds.save_json(bids / "task-a_bold.json", {"TaskName": "a"})
    ds.save_json(Path(f"{stem}_space-fsLR_den-91k_bold.dtseries.json"), {"grayordinates": "91k"})
    ds.save_json(Path(f"{stem}_space-T1w_desc-preproc_bold.json"), {"RepetitionTime": 1.25})
    gcm(bids, out, "participant", "--no-report")
    assert ds.load_json(out, "*analysis.json")["RepetitionTime"] == 1.25
