"""Masks, atlases and runs are combined only where they lie in one space, and scaled labels stay whole."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import ScalarAxis

from tests import datasets as ds
from tests.datasets import QUICK
from tests.diffusion import diagonal_bundle
from tests.surfaces import LABELS, MODELS, save_gifti, surface_run

DRY = "participant", "--dry-run"
SEED = (LABELS == 2).astype(np.uint8)


def save_coded(path, data, sform=2, qform=0, affine=ds.AFFINE, mirror=1):
    image = nib.Nifti1Image(data, affine)
    image.set_qform(affine * [mirror, 1, 1, 1], qform)
    image.set_sform(affine, sform)
    image.header["pixdim"][4] = 1
    image.to_filename(path)
    return path


@pytest.mark.parametrize("option", ["--mask {}", "--seed A={}", "--seed A=glm:face --seed-within A={}"])
@pytest.mark.parametrize(
    ("space", "name"),
    [
        (ds.TEMPLATE, "sub-01_space-T1w_mask.nii"),
        (ds.TEMPLATE, "roi_space-T1w.nii"),
        ("T1w", "aal_anatomical_mni152.nii"),
        ("T1w", "roi_FSLMNI152_2mm.nii"),
        (ds.TEMPLATE, "tpl-MNIInfant_mask.nii"),
        ("MNIInfant_cohort-2", "tpl-MNIInfant_cohort-5_mask.nii"),
    ],
)
def test_another_space_is_refused(gcm, bids, out, tmp_path, option, space, name):
    ds.preprocessed_run(bids, space=f"space-{space}")
    ds.save_table(bids / "task-a_events.tsv", ds.block_events())
    options = option.format(ds.save_image(tmp_path / name, SEED[:-1])).split()
    assert f"{name} is in the space" in gcm(bids, out, *DRY, *options, expect=65)


@pytest.mark.parametrize(
    ("space", "name", "code", "said", "is_warning"),
    [
        (ds.TEMPLATE, "sub-01_desc-aseg_dseg.nii", 2, "own space", True),
        ("T1w", "roi.nii", 4, "MNI space by its header", True),
        (ds.TEMPLATE, "roi.nii", 1, "scanner's space", True),
        ("T1w", "sub-02_space-T1w_mask.nii", 2, "another subject", True),
        (ds.TEMPLATE, "roi.nii", 2, "does not name its space", False),
        (ds.TEMPLATE, "space-MNI152NLin6Asym_mask.nii", 4, "a few millimetres", False),
        (ds.TEMPLATE, "roi.nii", 4, "", False),
        ("T1w", "sub-01_space-anat_mask.nii", 2, "", False),
    ],
)
def test_a_doubtful_space_is_told(gcm, bids, out, tmp_path, space, name, code, said, is_warning):
    ds.preprocessed_run(bids, space=f"space-{space}", confounds=ds.confound_table())
    mask = save_coded(tmp_path / name, SEED[:-1], code)
    text = gcm(bids, out, *DRY, "--seed", f"A={mask}")
    assert said in text
    assert ("Warning" in text) == is_warning


def test_a_label_on_another_mesh_of_the_same_size_is_refused(gcm, bids, out, tmp_path):
    surface_run(bids, "gifti", ds.chain().reshape(-1, 160).T)
    save_gifti(label := tmp_path / "hemi-{hemi}_space-fsLR_dseg.label.gii", LABELS.reshape(1, -1))
    assert "is in the space fsLR" in gcm(bids, out, *DRY, "--method", "network", "--atlas", label, expect=65)


@pytest.mark.parametrize("space", ["MNIInfant_cohort-2", "MNIPediatricAsym"])
def test_children_get_no_adult_seed(gcm, bids, out, space):
    ds.preprocessed_run(bids, space=f"space-{space}")
    assert "no default seed" in gcm(bids, out, *DRY, expect=2)


def test_raw_tasks_are_not_aligned_to_each_other(gcm, bids, out):
    for index, task in enumerate("ab"):
        ds.raw_run(bids, f"sub-01_task-{task}", ds.chain(index))
    assert "not aligned" in gcm(bids, out, *DRY, *QUICK, "--contrast", "a-b")
    gcm(bids, out, "participant", *QUICK, "--contrast", "a-b")
    assert "not aligned" in ds.only(out, "*avsb*analysis.json").read_text()


def test_unknown_or_mirrored_orientations(gcm, bids, out, tmp_path):
    bold = ds.preprocessed_run(bids)
    mask = save_coded(tmp_path / "roi.nii", np.ones(ds.SHAPE), sform=0)
    assert "roi.nii has no orientation" in gcm(bids, out, *DRY, "--seed", f"A={mask}")
    save_coded(bold, ds.chain(), qform=1, mirror=-1)
    assert "mirror each other" in gcm(bids, out, *DRY, *QUICK)


def test_the_spatial_reference_is_the_grid_of_the_maps(gcm, bids, out, tmp_path):
    bold = ds.preprocessed_run(bids)
    gcm(bids, out, "participant", *QUICK)
    assert ds.load_json(out)["SpatialReference"] == f"bids:preprocessed:sub-01/func/{bold.name}"
    ds.raw_run(tmp_path / "raw")
    gcm(tmp_path / "raw", tmp_path / "native", "participant", *QUICK)
    assert ds.load_json(tmp_path / "native")["SpatialReference"] == "orig"


def save_scaled(path, values, dtype):
    image = nib.Nifti1Image(values.astype(float), ds.AFFINE)
    image.set_data_dtype(dtype)
    image.to_filename(path)
    assert np.any(nib.load(path).get_fdata() != values)
    return path


def test_scaled_masks_and_atlases_keep_their_whole_numbers(gcm, bids, out, tmp_path):
    ds.preprocessed_run(bids)
    mask = save_scaled(tmp_path / "mask.nii.gz", np.select([LABELS > 0, np.indices(ds.SHAPE)[0] == 2], [1, -1]), "i2")
    atlas = save_scaled(tmp_path / "atlas.nii", np.array([0, 1, 7, 100])[LABELS], "u1")
    gcm(bids, out, "participant", "--mask", mask, "--method", "network", "--atlas", atlas, "--no-report")
    assert np.array_equal(nib.load(ds.only(out, "*desc-brain_mask.nii.gz")).get_fdata(), LABELS > 0)
    assert list(ds.load_table(out, "*seg-atlas_timeseries.tsv")) == ["1", "7", "100"]


def test_a_scaled_cifti_mask(gcm, bids, out, tmp_path):
    surface_run(bids, "cifti", ds.chain().reshape(-1, 160).T)
    image = nib.Cifti2Image(np.array([0.0, -1, 1, 0])[LABELS].reshape(1, -1), (ScalarAxis(["a"]), MODELS))
    image.to_filename(tmp_path / "roi.dscalar.nii", dtype="i2")
    gcm(bids, out, "participant", "--seed", f"A={tmp_path}/roi.dscalar.nii", "--no-report")
    assert nib.load(ds.only(out, "*seed-A_mask.dscalar.nii")).get_fdata().sum() == 27


def test_the_dry_run_opens_masks_and_atlases(gcm, bids, out, tmp_path):
    ds.preprocessed_run(bids, mask=LABELS != 3)
    atlas = ds.save_image(tmp_path / "atlas.nii", LABELS)
    assert "labels in that image are: 1, 2, 3" in gcm(bids, out, *DRY, "--seed", f"A={atlas}:9", expect=65)
    assert "holds no voxel" in gcm(bids, out, *DRY, "--seed", f"A={atlas}:3", expect=65)
    assert "covers no voxel" in gcm(
        bids, out, *DRY, *QUICK, "--mask", ds.save_image(tmp_path / "m.nii", 0 * SEED), expect=65
    )
    ds.save_table(tmp_path / "atlas.tsv", {"index": [0, 1, 2], "name": [*"abc"]})
    text = gcm(bids, out, *DRY, "--method", "network", "--atlas", atlas)
    assert "counts from 0" in text
    assert "outside the brain mask, and are left out: c." in text


def test_diffusion_chunks_and_mask(gcm, bids, out, tmp_path):
    diagonal_bundle(bids)
    whole = ds.only(bids, "*.nii.gz")
    for name in ("chunk-1", "chunk-2", "chunk-2_desc-other"):
        whole.with_name(f"sub-01_{name}_dwi.nii.gz").write_bytes(whole.read_bytes())
    whole.unlink()
    seed = f"A={ds.save_image(tmp_path / 'atlas.nii', LABELS)}:9"
    assert "is empty" in gcm(bids, out, *DRY, "--method", "dti", "--seed", seed, expect=65)
    text = gcm(
        bids, out, "participant", "--method", "dti", "--mask", ds.save_image(tmp_path / "m.nii", SEED), "--no-report"
    )
    assert "not sub-01_chunk-2_desc-other" in text
    for chunk in "12":
        assert np.array_equal(nib.load(ds.only(out, f"*chunk-{chunk}*param-fa_dwimap.nii.gz")).get_fdata() > 0, SEED)
