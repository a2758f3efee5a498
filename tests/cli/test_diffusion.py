"""`--method dti`, from diffusion images to tensors and tracts."""

import nibabel as nib
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel
from numpy.testing import assert_allclose

from gcm_bids.errors import DataError, UsageError
from gcm_bids.model.grid import read_volume
from gcm_bids.simulate.phantoms import bundle_signal
from tests import datasets as ds
from tests.diffusion import SCHEME, diagonal_bundle
from tests.inputs.heads import small_brain
from tests.inputs.scans import planned
from tests.known_answers import seed_centre
from tests.reading import without_figures


@pytest.mark.parametrize(("is_las", "extension", "options"), [(False, "trk", []), (True, "tck", ["--no-report"])])
def test_tracts_in_world_space_without_bold_data(gcm, bids, out, is_las, extension, options):
    direction = diagonal_bundle(bids, is_las)
    seeds = "--seed", "A=0,-4,0", "--seed", "B=12,8,8", "--seed", "C=12,-16,-8"
    gcm(bids, out, "participant", "--method", "dti", *seeds, "--track-format", extension, *options)
    line = nib.streamlines.load(ds.only(out, f"*seed-A_tractography.{extension}")).streamlines[300]
    assert_allclose(np.abs(line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0]), direction, atol=1e-3)
    assert ds.load_table(out, "*stat-percent_relmat.tsv", index_col=0).loc["A", ["B", "C"]].tolist() == [100, 0]
    for name, value in (("cl", 14 / 17), ("cp", 0), ("cs", 3 / 17)):
        assert_allclose(nib.load(ds.only(out, f"*param-{name}_dwimap.nii.gz")).get_fdata(), value, atol=1e-5)


def test_the_streamline_counts_serve_as_a_structure(gcm, bids, out):
    diagonal_bundle(bids)
    ds.raw_run(bids)
    options = "--seed", "A=0,-4,0", "--seed", "B=12,8,8", "--seed", "C=12,-16,-8", "--no-report"
    gcm(bids, out, "participant", "--method", "dti", *options)
    counts = str(ds.only(out, "*stat-count_relmat.tsv")).replace("sub-01", "sub-{subject}")
    gcm(bids, out, "participant", "--method", "network", "--structure", counts, *options)
    dgc = ds.load_table(out, "*given-structure_meas-dgc_stat-effect_relmat.tsv", index_col=0)
    assert list(dgc.stack().dropna().index) == [("A", "B"), ("B", "A")]


def test_streamlines_are_counted_in_the_causal_clusters(gcm, bids, out):
    diagonal_bundle(bids)
    ds.raw_run(bids)
    with without_figures():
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
def test_bad_gradients(bids, name, content, message):
    diagonal_bundle(bids)
    (bids / f"dwi.{name}").write_text(content)
    with pytest.raises(DataError, match=message):
        planned(bids, method="dti")


def test_a_seed_follows_the_head_into_the_diffusion_image(gcm, bids, out, rng):
    grid, anatomy = small_brain()
    bold = grid.unmask(1000 * anatomy[:, None] + rng.normal(0, 5, (grid.n_columns, 30)))
    ds.preprocessed_run(bids, data=bold.astype(np.float32), affine=grid.affine, mask=grid.mask)
    diagonal_bundle(bids)
    signal = grid.unmask(anatomy[:, None] * bundle_signal([np.array([0, 1.0, 0])], *SCHEME))
    moved = nib.affines.from_matvec(np.eye(3), [12, -18, 6]) @ grid.affine
    ds.save_image(bids / "sub-01" / "dwi" / "sub-01_dwi.nii.gz", signal, moved)
    gcm(bids, out, "participant", "--method", "gcm", "dti", "--seed", "S=24,-35,-6", "--no-report")
    assert_allclose(seed_centre(out / "sub-01" / "dwi"), [36, -53, 0], atol=2)


def test_the_missing_extra_is_named(bids, monkeypatch):
    diagonal_bundle(bids)
    monkeypatch.setattr("gcm_bids.inputs.runs.diffusion.find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r"pip install '\.\[dwi\]'"):
        planned(bids, method="dti")


def test_oblique_scans_agree_in_world_space(gcm, public_data, out):
    gcm(public_data / "dwi-oblique", out, "participant", "--method", "dti", "--no-report")

    def load(name):
        grid, b0 = read_volume(ds.only(out, f"*{name}_desc-mean_dwiref.nii.gz"))
        maps = [nib.load(ds.only(out, f"*{name}*param-{p}_dwimap.nii.gz")).get_fdata() for p in ("fa", "md", "v1")]
        return grid.with_mask(b0 > 0), *maps

    grid, fa, md, v1 = load("ortho")
    stem = public_data / "dwi-oblique" / "sub-01" / "dwi" / "sub-01_acq-ortho_dwi"
    table = gradient_table(np.loadtxt(f"{stem}.bval"), bvecs=np.loadtxt(f"{stem}.bvec").T)
    fit = TensorModel(table, fit_method="OLS").fit(nib.load(f"{stem}.nii.gz").get_fdata()[grid.mask])
    assert_allclose([fa[grid.mask], 1000 * md[grid.mask]], [fit.fa, 1000 * fit.md], atol=1e-4)
    white = grid.restricted((fit.fa > 0.4) & (fit.fa < 0.95) & (fit.md > 4e-4))
    # How far the head moved between the scans, in mm, by a rigid registration of their b0 images.
    for name, shift in (("cor20", [0, 0.7, 0.6]), ("sag30", [0, -0.8, -2.3])):
        other, _, _, other_v1 = load(name)
        indices = other.indices_of(white.coordinates() + shift)
        cosine = sum(other.lookup(other_v1[..., axis], indices) * v1[white.mask, axis] for axis in range(3))
        print(f">> {name}: {np.degrees(np.arccos(np.median(np.abs(cosine)))):.1f}°")
        assert np.median(np.abs(cosine)) > np.cos(np.radians(15))
    x, _, z = (white.coordinates() - np.median(grid.coordinates(), axis=0)).T
    callosum = (np.abs(x) < 4) & (z > 0) & (fa[white.mask] > 0.6)
    assert np.median(np.abs(v1[white.mask][callosum, 0])) > 0.85
