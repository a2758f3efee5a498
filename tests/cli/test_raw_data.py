"""Raw images: motion, and the way into the template."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from gcm_bids.errors import DataError
from gcm_bids.inputs.space.template import template
from gcm_bids.model.grid import Grid
from gcm_bids.steps.niimath import register
from tests import datasets as ds
from tests.inputs.heads import small_brain
from tests.inputs.scans import SEED, cleaned, planned
from tests.known_answers import FFA, seed_centre, significant_signs

MM_PER_UNIT = np.repeat([1, 50], 3)  # of shifts, and of rotations in radians


@pytest.fixture(autouse=True)
def _niimath_works_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def still_head(grid, anatomy):
    return ndimage.gaussian_filter(grid.unmask(1000 * anatomy), 0.6), grid.affine


def moved(head, affine, motion):
    """A volume for each row of `motion`, which turns the head about the centre of its grid."""
    to_mm = from_matvec(np.eye(3), -apply_affine(affine, (np.array(head.shape) - 1) / 2)) @ affine
    poses = [from_matvec(Rotation.from_euler("xyz", row[3:]).as_matrix(), row[:3]) for row in motion]
    return np.stack([ndimage.affine_transform(head, np.linalg.inv(pose @ to_mm) @ to_mm) for pose in poses], axis=-1)


def test_known_motion_is_recovered_censored_and_undone_across_runs(gcm, bids, out, rng):
    head, affine = still_head(*small_brain())
    motion = np.cumsum(rng.normal(0, 0.1, (18, 6)), axis=0) * np.repeat([1, 0.01], 3)
    motion[14:, 0] += 2
    motion[7:12] = motion[9]  # the reference is the median of the five middle volumes
    motion -= motion[9]
    for run, offset in ((1, 0), (2, 4)):
        volumes = moved(head, affine, motion + np.array([0, offset, 0, 0, 0, 0]))
        ds.raw_run(bids, f"sub-01_task-a_run-{run}", volumes + rng.normal(0, 3, volumes.shape), affine=affine)
    command = bids, out, "participant", *ds.SEED_OPTION, "--effects-only", "--space", "native", "--highpass-cycles", 0
    gcm(*command, "--fd-threshold", 1.6)
    error = np.abs(ds.load_table(out, "*from-run1_desc-motion*.tsv")[ds.MOTION] - motion) * MM_PER_UNIT
    print(f">> largest error {error.max(axis=None):.3f} mm")
    assert error.max(axis=None) < 0.2
    assert np.loadtxt(ds.only(out, "*from-run2*xfm.txt"))[:3, 3] == pytest.approx([0, -4, 0], abs=0.3)
    [first, _] = ds.load_json(out, "*analysis.json")["Summaries"]["runs"]
    assert (first["CensoredVolumes"], first["Confounds"]) == ([14], ds.MOTION)
    gcm(*command, "--motion-correction", "off")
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


def test_a_known_affine_transform_is_recovered():
    grid, anatomy = small_brain()
    turned = Rotation.from_euler("xyz", [0.1, -0.05, 0.08]).as_matrix()
    matrix = from_matvec(turned * [1.1, 1, 0.95], [6, -9, 4])
    found = register((Grid(grid.mask, matrix @ grid.affine), anatomy), (grid, anatomy), rigid=False)
    assert np.abs(apply_affine(found, grid.coordinates()) - apply_affine(matrix, grid.coordinates())).max() < 1


def test_a_poor_fit_to_the_template_is_flagged(gcm, bids, out, rng, monkeypatch):
    monkeypatch.setattr("gcm_bids.steps.alignment.register", lambda *_, **__: np.eye(4))  # no transform would fit
    cross = np.zeros((30, 34, 30, 12), np.float32)
    cross[3:27, 14:20, 3:27] = cross[12:18, 3:31, 3:27] = 1000
    ds.raw_run(bids, data=cross + rng.normal(20, 3, cross.shape), affine=from_matvec(6 * np.eye(3), [-90, -110, -80]))
    options = "--effects-only", "--highpass-cycles", 0, "--seed-radius", 60, "--motion-correction", "off"
    assert "registration to the template is poor" in gcm(bids, out, "participant", *ds.SEED_OPTION, *options)


def test_a_slab_stays_native(bids):
    ds.raw_run(bids)
    assert "stay in native space" in planned(bids, seed=SEED).warnings
    with pytest.raises(DataError, match="too small"):
        planned(bids, seed=SEED, space="MNI152NLin2009aSym")


def test_the_end_slices_of_a_moving_slab_do_not_drop_out(bids, rng):
    head, affine = still_head(*template(4))
    shifts = rng.uniform(-0.1, 0.1, 18)
    shifts[15:] += 1.5  # in voxels; the top slice then leaves the box
    slab = np.stack([ndimage.shift(head[..., 10:32], [0, 0, shift])[..., 6:16] for shift in shifts], axis=-1)
    ds.raw_run(bids, data=slab + rng.normal(0, 3, slab.shape), affine=affine)
    scan = cleaned(bids, seed="S=20,-20,-55", highpass_cycles=0)
    [mean] = (output.content for output in scan.recording.results.outputs if output.entities == {"desc": "mean"})
    lowest, *_, highest = np.moveaxis(scan.recording.geometry.unmask(mean), 2, 0)
    assert "outside the scanned box" in scan.said
    assert (lowest.any(), highest.any()) == (True, False)
    assert np.median(lowest[lowest > 0] / head[..., 16][lowest > 0]) == pytest.approx(1, abs=0.02)
