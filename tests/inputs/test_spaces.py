"""Masks, atlases and runs are combined only where they lie in one space, and scaled labels stay whole."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import ScalarAxis

from gcm_bids import notes
from gcm_bids.errors import DataError, UsageError
from gcm_bids.inputs.space.names import check_space
from gcm_bids.model.grid import Grid
from tests import datasets as ds
from tests.diffusion import diagonal_bundle
from tests.inputs.scans import SEED, analysed, in_words, planned
from tests.surfaces import LABELS, MODELS, save_gifti, surface_run

DRY = "participant", "--dry-run"
QUICK = *ds.SEED_OPTION, "--effects-only"
ROI = (LABELS == 2).astype(np.uint8)
GRID = Grid.of(nib.Nifti1Image(ROI, ds.AFFINE))


def save_coded(path, data, sform=2, qform=0, affine=ds.AFFINE, mirror=1):
    image = nib.Nifti1Image(data, affine)
    image.set_qform(affine * [mirror, 1, 1, 1], qform)
    image.set_sform(affine, sform)
    image.header["pixdim"][4] = 1
    image.to_filename(path)
    return path


@pytest.mark.parametrize(
    ("space", "name"),
    [
        (ds.TEMPLATE, "sub-01_space-T1w_mask.nii"),
        (ds.TEMPLATE, "roi_space-T1w.nii"),
        ("T1w", "aal_anatomical_mni152.nii"),
        ("T1w", "roi_FSLMNI152_2mm.nii"),
        (ds.TEMPLATE, "tpl-MNIInfant_mask.nii"),
        ("MNIInfant:cohort-2", "tpl-MNIInfant_cohort-5_mask.nii"),
    ],
)
def test_another_space_is_refused(tmp_path, space, name):
    with pytest.raises(DataError, match=f"{name} is in the space"):
        check_space(ds.save_image(tmp_path / name, ROI[:-1]), space, "01", GRID)


@pytest.mark.parametrize("options", [{"mask": "{}"}, {"seed": "A={}"}, {"seed": "A=glm:face", "seed_within": "A={}"}])
def test_the_space_of_masks_seeds_and_search_regions_is_checked(bids, tmp_path, options):
    ds.preprocessed_run(bids, space="space-MNIInfant_cohort-2")
    ds.save_table(bids / "task-a_events.tsv", ds.block_events())
    path = ds.save_image(tmp_path / "tpl-MNIInfant_cohort-5_mask.nii", ROI[:-1])
    with pytest.raises(DataError, match=f"{path.name} is in the space"):
        planned(bids, **{name: text.format(path) for name, text in options.items()})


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
def test_a_doubtful_space_is_told(tmp_path, space, name, code, said, is_warning):
    with notes.collecting() as made:
        check_space(save_coded(tmp_path / name, ROI[:-1], code), space, "01", GRID)
    assert said in in_words(made) if said else not made
    assert bool(in_words(made, ["warning"])) == is_warning


def test_a_seed_is_compared_with_the_subject_of_the_scan(bids, tmp_path):
    ds.preprocessed_run(bids, space="space-T1w", confounds=ds.confound_table())
    own, other = (ds.save_image(tmp_path / f"sub-{label}_space-T1w_mask.nii", ROI) for label in ("01", "02"))
    [warning] = planned(bids, seed=[f"A={own}", f"B={other}"]).warnings.splitlines()
    assert f"{other.name} is of another subject" in warning


def test_a_label_on_another_mesh_of_the_same_size_is_refused(bids, tmp_path):
    surface_run(bids, "gifti", ds.chain().reshape(-1, 160).T)
    save_gifti(label := tmp_path / "hemi-{hemi}_space-fsLR_dseg.label.gii", LABELS.reshape(1, -1))
    with pytest.raises(DataError, match="is in the space fsLR"):
        planned(bids, method="network", atlas=label)


@pytest.mark.parametrize("space", ["MNIInfant_cohort-2", "MNIPediatricAsym"])
def test_children_get_no_adult_seed(bids, space):
    ds.preprocessed_run(bids, space=f"space-{space}")
    with pytest.raises(UsageError, match="no default seed"):
        planned(bids)


def test_raw_tasks_are_not_aligned_to_each_other(gcm, bids, out):
    for index, task in enumerate("ab"):
        ds.raw_run(bids, f"sub-01_task-{task}", ds.chain(index))
    assert "not aligned" in gcm(bids, out, *DRY, *QUICK, "--contrast", "a-b")
    gcm(bids, out, "participant", *QUICK, "--contrast", "a-b")
    assert "not aligned" in ds.only(out, "*avsb*analysis.json").read_text()


def test_unknown_or_mirrored_orientations(bids, tmp_path):
    bold = ds.preprocessed_run(bids)
    mask = save_coded(tmp_path / "roi.nii", np.ones(ds.SHAPE), sform=0)
    assert "roi.nii has no orientation" in planned(bids, seed=f"A={mask}").warnings
    save_coded(bold, ds.chain(), qform=1, mirror=-1)
    assert "mirror each other" in planned(bids, seed=SEED).warnings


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


def test_a_scaled_cifti_mask(bids, tmp_path):
    surface_run(bids, "cifti", ds.chain().reshape(-1, 160).T)
    image = nib.Cifti2Image(np.array([0.0, -1, 1, 0])[LABELS].reshape(1, -1), (ScalarAxis(["a"]), MODELS))
    image.to_filename(tmp_path / "roi.dscalar.nii", dtype="i2")
    outputs = analysed(bids, seed=f"A={tmp_path}/roi.dscalar.nii").outputs
    assert [output.content.sum() for output in outputs if output.suffix == "mask"] == [27]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": "A={}/atlas.nii:9"}, "labels in that image are: 1, 2, 3"),
        ({"seed": "A={}/atlas.nii:3"}, "holds no voxel"),
        ({"seed": SEED, "mask": "{}/empty.nii"}, "covers no voxel"),
    ],
)
def test_the_dry_run_opens_masks_and_seeds(bids, tmp_path, options, message):
    ds.preprocessed_run(bids, mask=LABELS != 3)
    ds.save_image(tmp_path / "atlas.nii", LABELS)
    ds.save_image(tmp_path / "empty.nii", 0 * ROI)
    with pytest.raises(DataError, match=message):
        planned(bids, **{name: text.format(tmp_path) for name, text in options.items()})


def test_the_dry_run_opens_atlases(bids, tmp_path):
    ds.preprocessed_run(bids, mask=LABELS != 3)
    ds.save_table(tmp_path / "atlas.tsv", {"index": [0, 1, 2], "name": [*"abc"]})
    warnings = planned(bids, method="network", atlas=ds.save_image(tmp_path / "atlas.nii", LABELS)).warnings
    assert "counts from 0" in warnings
    assert "outside the brain mask, and are left out: c." in warnings


def test_diffusion_chunks_and_mask(gcm, bids, out, tmp_path):
    diagonal_bundle(bids)
    whole = ds.only(bids, "*.nii.gz")
    for name in ("chunk-1", "chunk-2", "chunk-2_desc-other"):
        whole.with_name(f"sub-01_{name}_dwi.nii.gz").write_bytes(whole.read_bytes())
    whole.unlink()
    seed = f"A={ds.save_image(tmp_path / 'atlas.nii', LABELS)}:9"
    assert "is empty" in gcm(bids, out, *DRY, "--method", "dti", "--seed", seed, expect=65)
    text = gcm(bids, out, "participant", "--method", "dti", "--mask", ds.save_image(tmp_path / "m.nii", ROI))
    assert "not sub-01_chunk-2_desc-other" in text
    for chunk in "12":
        assert np.array_equal(nib.load(ds.only(out, f"*chunk-{chunk}*param-fa_dwimap.nii.gz")).get_fdata() > 0, ROI)
