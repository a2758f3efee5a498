import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from gcm_bids.inputs.space.template import template
from tests import datasets as ds
from tests.known_answers import FFA, seed_centre, significant_signs


def test_known_motion_is_recovered_censored_and_undone_across_runs(gcm, bids, out, rng):
    grid, anatomy = template(5)
    motion = np.cumsum(rng.normal(0, 0.1, (50, 6)), axis=0) * np.repeat([1, 0.01], 3)
    motion[40:, 0] += 2
    motion[23:28] = motion[25]
    motion -= motion[25]
    to_centre = nib.affines.from_matvec(
        np.eye(3), -nib.affines.apply_affine(grid.affine, (np.array(grid.mask.shape) - 1) / 2)
    )
    head = ndimage.gaussian_filter(grid.unmask(1000 * anatomy), 0.6)
    for run, offset in ((1, 0), (2, 4)):
        poses = [
            nib.affines.from_matvec(Rotation.from_euler("xyz", m[3:]).as_matrix(), m[:3] + np.array([0, offset, 0]))
            for m in motion
        ]
        volumes = [
            ndimage.affine_transform(head, np.linalg.inv(pose @ to_centre @ grid.affine) @ to_centre @ grid.affine)
            for pose in poses
        ]
        ds.raw_run(
            bids,
            f"sub-01_task-a_run-{run}",
            np.stack(volumes, axis=-1) + rng.normal(0, 3, (*head.shape, 50)),
            affine=grid.affine,
        )
    gcm(bids, out, "participant", *ds.QUICK, "--space", "native", "--fd-threshold", 1.6)
    error = np.abs(ds.load_table(out, "*from-run1_desc-motion*.tsv")[ds.MOTION] - motion) * np.repeat([1, 50], 3)
    print(f">> largest error {error.max(axis=None):.3f} mm")
    assert error.max(axis=None) < 0.2
    assert np.loadtxt(ds.only(out, "*from-run2*xfm.txt"))[:3, 3] == pytest.approx([0, -4, 0], abs=0.3)
    [first, _] = ds.load_json(out, "*analysis.json")["Summaries"]["runs"]
    assert (first["CensoredVolumes"], first["Confounds"]) == ([40], ds.MOTION)
    gcm(bids, out, "participant", *ds.QUICK, "--space", "native", "--motion-correction", "off")
    assert not list(out.glob("sub-*/**/*xfm*"))


@pytest.mark.slow
def test_moving_heads_give_the_planted_group_result(gcm, gcm_tools, bids, out):
    gcm_tools(
        "simulate", bids, "--moving-heads", "--n-subjects", 8, "--voxel-size", 6, "--n-volumes", 150, "--noise", 0.1
    )
    assert {nib.aff2axcodes(nib.load(path).affine)[0] for path in bids.rglob("*bold.nii.gz")} == {"L", "R"}
    assert "poor" not in gcm(bids, out, "participant", "--seed", "S=40,-54,-14", "--no-report")
    gcm(bids, out, "group", "--no-report", "--variance-smoothing", 8)
    assert significant_signs(out, "trgc", "source").mean() < -0.5
    assert significant_signs(out, "trgc", "target").mean() > 0.5
    assert len(ds.load_table(out / "group", "*meas-trgc_clusters.tsv")) == 2


@pytest.mark.slow
def test_studyforrest_reaches_the_template(gcm, public_data, out):
    text = gcm(public_data / "studyforrest", out, "participant", *FFA, "--seed-within", "FFA=40,-52,-18")
    assert (np.abs(seed_centre(out) - [42, -55, -16]) < [8, 15, 10]).all()  # the right fusiform gyrus
    assert "poor" not in text
    assert "is the better input" in (out / "sub-02.html").read_text()


def test_a_poor_fit_is_flagged_and_a_slab_stays_native(gcm, bids, out, rng):
    box = np.zeros((30, 34, 30, 40), np.float32)
    box[3:27, 14:20, 3:27] = box[12:18, 3:31, 3:27] = 1000
    ds.raw_run(
        bids, data=box + rng.normal(20, 3, box.shape), affine=nib.affines.from_matvec(6 * np.eye(3), [-90, -110, -80])
    )
    assert "registration to the template is poor" in gcm(
        bids, out, "participant", *ds.QUICK, "--seed-radius", 60, "--motion-correction", "off"
    )
    ds.raw_run(bids)
    assert "stay in native space" in gcm(bids, out, "participant", *ds.QUICK)
    assert "too small" in gcm(bids, out, "participant", *ds.QUICK, "--space", "MNI152NLin2009aSym", expect=65)


def test_the_end_slices_of_a_moving_slab_do_not_drop_out(gcm, bids, out, rng):
    grid, anatomy = template(4)
    head = ndimage.gaussian_filter(grid.unmask(1000 * anatomy), 0.6)
    shifts = rng.uniform(-0.1, 0.1, 60)
    shifts[50:] += 1.5  # in voxels; the top slice then leaves the box
    slab = np.stack([ndimage.shift(head, [0, 0, shift])[..., 16:26] for shift in shifts], axis=-1)
    ds.raw_run(bids, data=slab + rng.normal(0, 3, slab.shape), affine=grid.affine)
    text = gcm(bids, out, "participant", "--seed", "S=20,-20,-55", "--no-report")
    mean = nib.load(ds.only(out, "*desc-mean_boldref.nii.gz")).get_fdata()
    assert "outside the scanned box" in text
    assert (mean[..., 0].any(), mean[..., -1].any()) == (True, False)
    assert np.median(mean[..., 0][mean[..., 0] > 0] / head[..., 16][mean[..., 0] > 0]) == pytest.approx(1, abs=0.02)
