"""CIFTI and GIFTI runs, through the command."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.errors import DataError, UsageError
from gcm_bids.model.meshes import load_mesh
from tests import datasets as ds
from tests.inputs.scans import analysed, planned
from tests.surfaces import LABELS, load, save_atlas, surface_run

METHODS = "gcm", "coherency", "network"
SERIES = ds.chain().reshape(-1, 160).T.copy()


@pytest.fixture(scope="module")
def volume(tmp_path_factory):
    folder = tmp_path_factory.mktemp("volume")
    ds.preprocessed_run(folder / "bids")
    atlas = ds.save_image(folder / "parts.nii", LABELS)
    return analysed(folder / "bids", effects_only=False, method=METHODS, atlas=atlas, seed=f"S={atlas}:2")


@pytest.mark.parametrize("kind", ["cifti", "gifti"])
def test_surfaces_give_the_values_of_the_volume(gcm, bids, out, tmp_path, volume, kind):
    surface_run(bids, kind, SERIES)
    atlas = save_atlas(tmp_path, kind)
    seeds = "--seed", f"S={atlas}:2", "--seed", "G=glm:face"
    gcm(bids, out, "participant", "--method", *METHODS, "--atlas", atlas, *seeds)
    for measure, stat in (("dgc", "effect"), ("dgc", "p"), ("trgc", "q"), ("delay", "effect")):
        written = load(out, kind, f"seed-S_meas-{measure}_stat-{stat}_statmap")
        assert_allclose(written, volume.volume(measure, stat).ravel(), atol=1e-4)
    written = ds.load_table(out, "*parts_meas-dgc_stat-effect*.tsv", index_col=0)
    assert_allclose(written, volume.matrix("dgc"), atol=1e-6)


@pytest.mark.parametrize("kind", ["cifti", "gifti"])
def test_what_needs_voxels_is_refused(bids, tmp_path, kind):
    surface_run(bids, kind, SERIES)
    with pytest.raises(UsageError, match="need a voxel grid"):
        planned(bids, method="pattern")
    with pytest.raises(DataError, match="Give such a file"):
        analysed(bids, seed=f"S={ds.save_image(tmp_path / 'parts.nii', LABELS)}")


@pytest.mark.slow
def test_a_group_on_fsaverage5(gcm, bids, out, rng):
    points = np.vstack([load_mesh("fsaverage", "cortex", side)[0] for side in "LR"])
    seed, target = (np.linalg.norm(points - centre, axis=1) < 10 for centre in ([-50, -20, 40], [45, -70, 10]))
    for subject in range(7):
        series, signal = rng.standard_normal((60, len(points)), dtype=np.float32), 2 * rng.standard_normal((60, 1))
        series[:, seed] += signal
        series[:, target] += 2 * np.roll(signal, 1)
        surface_run(bids, "gifti", series, f"sub-{subject}_task-a")
    gcm(bids, out, "participant", "--seed", "S=-50,-20,40", "--no-report")
    gcm(bids, out, "group")
    assert (load(out / "group", "gifti", "meas-dgc_stat-pfwe_statmap")[target] < 0.05).mean() > 0.8
    largest = ds.load_table(out / "group", "*meas-dgc_clusters.tsv").iloc[0]
    assert largest["size"] > 20
    assert largest.x > 0
