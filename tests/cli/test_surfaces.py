import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import ScalarAxis
from numpy.testing import assert_allclose

from gcm_bids.model.meshes import load_mesh
from tests import datasets as ds
from tests.surfaces import LABELS, MODELS, save_gifti, surface_run


def load(out, kind, ending):
    if kind == "cifti":
        image = nib.load(ds.only(out, f"*{ending}.dscalar.nii"))
        assert image.header.get_axis(1) == MODELS
        return image.get_fdata()[0]
    return np.concatenate([nib.load(ds.only(out, f"*hemi-{side}_*{ending}.func.gii")).agg_data() for side in "LR"])


@pytest.mark.parametrize("kind", ["cifti", "gifti"])
def test_surfaces_give_the_values_of_the_volume(gcm, tmp_path, kind):
    ds.preprocessed_run(tmp_path / "volume")
    surface_run(tmp_path / kind, kind, ds.chain().reshape(-1, 160).T.copy())
    atlases = {
        "volume": ds.save_image(tmp_path / "parts.nii", LABELS),
        "cifti": tmp_path / "parts.dlabel.nii",
        "gifti": tmp_path / "hemi-{hemi}_atlas-parts_dseg.label.gii",
    }
    nib.Cifti2Image(LABELS.reshape(1, -1), (ScalarAxis(["parts"]), MODELS)).to_filename(tmp_path / "parts.dscalar.nii")
    (tmp_path / "parts.dscalar.nii").rename(atlases["cifti"])
    save_gifti(atlases["gifti"], LABELS.reshape(1, -1))
    for name, extra in (("volume", ["--no-report"]), (kind, ["--seed", "G=glm:face"])):
        methods = "--method", "gcm", "coherency", "network", "--atlas", atlases[name]
        gcm(
            tmp_path / name, tmp_path / f"{name}_out", "participant", *methods, "--seed", f"S={atlases[name]}:2", *extra
        )
    for measure, stat in (("dgc", "effect"), ("dgc", "p"), ("trgc", "q"), ("delay", "effect")):
        expected = ds.load_map(tmp_path / "volume_out", measure, stat).ravel()
        assert_allclose(
            load(tmp_path / f"{kind}_out", kind, f"seed-S_meas-{measure}_stat-{stat}_statmap"), expected, atol=1e-4
        )
    first, second = (
        ds.load_table(tmp_path / f"{name}_out", "*parts_meas-dgc_stat-effect*.tsv", index_col=0)
        for name in ("volume", kind)
    )
    assert_allclose(first, second, atol=1e-6)
    assert "need a voxel grid" in gcm(tmp_path / kind, tmp_path / "no", "participant", "--method", "pattern", expect=2)
    assert "Give such a file" in gcm(
        tmp_path / kind, tmp_path / "no", "participant", "--seed", f"S={atlases['volume']}", expect=65
    )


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
