import nibabel as nib
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel
from numpy.testing import assert_allclose

from gcm_bids.inputs.space.template import template
from gcm_bids.measures.tensor import fit_tensors
from gcm_bids.measures.tractography import track
from gcm_bids.model.grid import read_volume
from gcm_bids.simulate.phantoms import bundle_signal
from gcm_bids.steps.niimath import register
from tests import datasets as ds
from tests.diffusion import SCHEME, diagonal_bundle
from tests.known_answers import seed_centre

X, Y, Z = np.indices((40, 40, 5))


def tensors(*bundles):
    return fit_tensors(bundle_signal(bundles, *SCHEME).reshape(-1, 31), *SCHEME)[0].reshape(*X.shape, 6)


def test_streamlines_follow_a_circle():
    radius = np.hypot(X + 0.5, Y + 0.5)
    field = tensors(np.stack([-Y - 0.5, X + 0.5, 0 * Z], axis=-1) * ((np.abs(radius - 25) < 5) / radius)[..., None])
    lines = track(field, np.eye(4), (X == 17) & (Y == 17) & (Z == 2)).lines
    assert len(lines) == 27
    assert all(len(line) > 100 and np.ptp(np.hypot(*(line[:, :2] + 0.5).T)) < 0.5 for line in lines)


def test_deflection_passes_a_crossing_that_the_principal_direction_does_not():
    across = (np.abs(X - 20) < 3)[..., None] * [0, 1.0, 0]
    field = tensors((np.abs(Y - 20) < 3)[..., None] * [1.0, 0, 0], across)
    field[18:23, 18:23] += [0, 1e-5, 3e-5, 0, 0, 0]  # the other bundle is slightly the stronger
    seed = (X == 5) & (Y == 20) & (Z == 2)
    assert [track(field, np.eye(4), seed, deflect=deflect).n_through([X > 35])[0] for deflect in (True, False)] == [
        27,
        0,
    ]


@pytest.mark.parametrize(("is_las", "extension"), [(False, "trk"), (True, "tck")])
def test_tracts_in_world_space_without_bold_data(gcm, bids, out, is_las, extension):
    direction = diagonal_bundle(bids, is_las)
    seeds = "--seed", "A=0,-4,0", "--seed", "B=12,8,8", "--seed", "C=12,-16,-8"
    gcm(bids, out, "participant", "--method", "dti", *seeds, "--track-format", extension)
    line = nib.streamlines.load(ds.only(out, f"*seed-A_tractography.{extension}")).streamlines[300]
    assert_allclose(np.abs(line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0]), direction, atol=1e-3)
    assert ds.load_table(out, "*stat-percent_relmat.tsv", index_col=0).loc["A", ["B", "C"]].tolist() == [100, 0]
    for name, value in (("cl", 14 / 17), ("cp", 0), ("cs", 3 / 17)):
        assert_allclose(nib.load(ds.only(out, f"*param-{name}_dwimap.nii.gz")).get_fdata(), value, atol=1e-5)


def test_streamlines_are_counted_in_the_causal_clusters(gcm, bids, out):
    diagonal_bundle(bids)
    ds.raw_run(bids)
    gcm(bids, out, "participant", "--method", "gcm", "dti", *ds.SEED_OPTION, "--inst-threshold", 0)
    [seed] = ds.load_json(out, "sub-01_analysis.json")["Summaries"]["tracts"]
    assert {role for *_, role, count in seed["Reached"] if count} == {"source", "target"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("bval", "0 1000", "2 values"),
        ("bval", "900 0 " + "900 " * 29, "trace image"),
        ("bval", "900 " * 31, "no b0"),
        ("bvec", "1 0 0\n" * 31, "fewer than six"),
    ],
)
def test_bad_gradients(gcm, bids, out, name, content, message):
    diagonal_bundle(bids)
    (bids / f"dwi.{name}").write_text(content)
    assert message in gcm(bids, out, "participant", "--method", "dti", expect=65)


def test_a_seed_follows_the_head_into_the_diffusion_image(gcm, gcm_tools, bids, out):
    gcm_tools("simulate", bids, "--n-subjects", 1, "--voxel-size", 6, "--n-volumes", 100)
    diagonal_bundle(bids)
    grid, anatomy = template(6)
    signal = grid.unmask(anatomy[:, None] * bundle_signal([np.array([0, 1.0, 0])], *SCHEME))
    moved = nib.affines.from_matvec(np.eye(3), [12, -18, 6]) @ grid.affine
    ds.save_image(bids / "sub-01" / "dwi" / "sub-01_dwi.nii.gz", signal, moved)
    gcm(bids, out, "participant", "--method", "gcm", "dti", "--seed", "S=36,-51,-9", "--no-report")
    assert_allclose(seed_centre(out / "sub-01" / "dwi"), [48, -69, -3], atol=3)


def test_the_missing_extra_is_named(gcm, bids, out, monkeypatch):
    diagonal_bundle(bids)
    monkeypatch.setattr("gcm_bids.inputs.runs.diffusion.find_spec", lambda name: None)
    assert "pip install '.[dwi]'" in gcm(bids, out, "participant", "--method", "dti", expect=2)


def test_oblique_scans_agree_in_world_space(gcm, public_data, out, monkeypatch):
    gcm(public_data / "dwi-oblique", out, "participant", "--method", "dti")
    monkeypatch.chdir(out)

    def load(name):
        grid, b0 = read_volume(ds.only(out, f"*{name}_desc-mean_dwiref.nii.gz"))
        maps = [nib.load(ds.only(out, f"*{name}*param-{p}_dwimap.nii.gz")).get_fdata() for p in ("fa", "md", "v1")]
        return grid.with_mask(b0 > 0), b0[b0 > 0], *maps

    grid, b0, fa, md, v1 = load("ortho")
    stem = public_data / "dwi-oblique" / "sub-01" / "dwi" / "sub-01_acq-ortho_dwi"
    table = gradient_table(np.loadtxt(f"{stem}.bval"), bvecs=np.loadtxt(f"{stem}.bvec").T)
    fit = TensorModel(table, fit_method="OLS").fit(nib.load(f"{stem}.nii.gz").get_fdata()[grid.mask])
    assert_allclose([fa[grid.mask], 1000 * md[grid.mask]], [fit.fa, 1000 * fit.md], atol=1e-4)
    white = grid.restricted((fit.fa > 0.4) & (fit.fa < 0.95) & (fit.md > 4e-4))
    for name in ("cor20", "sag30"):
        other, other_b0, _, _, other_v1 = load(name)
        indices = other.indices_of(
            nib.affines.apply_affine(register((other, other_b0), (grid, b0), rigid=True), white.coordinates())
        )
        cosine = sum(other.lookup(other_v1[..., axis], indices) * v1[white.mask, axis] for axis in range(3))
        print(f">> {name}: {np.degrees(np.arccos(np.median(np.abs(cosine)))):.1f}°")
        assert np.median(np.abs(cosine)) > np.cos(np.radians(15))
    x, _, z = (white.coordinates() - np.median(grid.coordinates(), axis=0)).T
    callosum = (np.abs(x) < 4) & (z > 0) & (fa[white.mask] > 0.6)
    assert np.median(np.abs(v1[white.mask][callosum, 0])) > 0.85
