"""A file that is there is used, or named with the reason why it is not."""

import re
from pathlib import Path

import pytest

from gcm_bids.errors import DataError, MissingError
from tests import datasets as ds
from tests.diffusion import diagonal_bundle
from tests.inputs.scans import SEED, analysed, planned
from tests.surfaces import surface_run


def test_the_events_of_another_reconstruction_serve_if_all_agree(bids):
    ds.preprocessed_run(bids)
    stem = ds.func_stem(bids, "sub-01_task-a")
    ds.save_table(Path(f"{stem}_rec-a_part-mag_events.tsv"), ds.block_events())
    assert analysed(bids, seed=SEED, condition="face").n_rows == 36
    ds.save_table(Path(f"{stem}_rec-b_events.tsv"), ds.block_events(length=12))
    with pytest.raises(MissingError, match=re.escape("rec-b_events.tsv (it has rec-b, and the image has not)")):
        planned(bids, seed=SEED, condition="face")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("func/sub-01_task-a_run-1_events.tsv", "it has run-1"),
        ("func/sub-01_task-A_events.tsv", "it has task-A, and the image task-a"),
        ("func/sub-01_task-a_events.csv", "its name must end in events.tsv"),
        ("beh/sub-01_task-a_events.tsv", "it must lie in func"),
    ],
)
def test_events_that_nearly_match_are_named(bids, name, reason):
    ds.raw_run(bids)
    for each in (name, "func/sub-01_task-other_events.tsv"):
        ds.save_table(bids / "sub-01" / each, ds.block_events())
    with pytest.raises(MissingError, match=re.escape(f"{Path(name).name} ({reason}")) as raised:
        planned(bids, seed=SEED, condition="face")
    assert "task-other" not in str(raised.value)


def test_confounds_that_nearly_match_are_named(bids):
    bold = ds.preprocessed_run(bids)
    ds.save_table(bold.with_name("sub-01_task-a_echo-1_desc-confounds_timeseries.tsv"), ds.confound_table())
    assert "(it has echo-1" in planned(bids, seed=SEED).warnings


def test_a_sidecar_that_nearly_matches_is_named(bids):
    bold = ds.preprocessed_run(bids)
    bold.with_suffix(".json").rename(bold.with_name("sub-01_task-A_bold.json"))
    with pytest.raises(DataError, match=re.escape("sub-01_task-A_bold.json (it has task-A")):
        planned(bids, seed=SEED)


def test_gradients_that_nearly_match_are_named(bids):
    diagonal_bundle(bids)
    (bids / "dwi.bval").rename(bids / "sub-01" / "dwi" / "sub-01_dwi.bvals")
    with pytest.raises(MissingError, match=re.escape("(its name must end in dwi.bval)")):
        planned(bids, method="dti")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("sub-01_task-a_desc-clean_bold.nii", '{"bold": {"desc": "clean"}}'),
        ("sub-01_desc-preproc_bold.nii", "no task-"),
    ],
)
def test_images_that_nearly_match_are_named(bids, name, reason):
    bold = ds.preprocessed_run(bids)
    bold.rename(bold.with_name(name))
    with pytest.raises(MissingError, match=f"{re.escape(name)} .*{re.escape(reason)}"):
        planned(bids, seed=SEED)


@pytest.mark.parametrize("kind", ["cifti", "gifti"])
def test_a_surface_takes_its_tr_from_the_sidecar_of_the_volume(bids, kind):
    surface_run(bids, kind, ds.chain().reshape(-1, 160).T)
    stem = ds.func_stem(bids, "sub-01_task-a")
    ds.save_json(bids / "task-a_bold.json", {"TaskName": "a"})
    ds.save_json(Path(f"{stem}_space-fsLR_den-91k_bold.dtseries.json"), {"grayordinates": "91k"})
    ds.save_json(Path(f"{stem}_space-T1w_desc-preproc_bold.json"), {"RepetitionTime": 1.25})
    assert planned(bids).plan.scan.tr == 1.25
