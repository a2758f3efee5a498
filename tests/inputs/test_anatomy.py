"""Known coordinates get their names, in each space that has a built-in atlas."""

from functools import cache

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis

from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.inputs.atlases.anatomy import find_anatomy
from gcm_bids.inputs.atlases.built_in import networks_of, region_names
from gcm_bids.inputs.space.template import template
from gcm_bids.model.grid import Grid
from gcm_bids.model.meshes import N_VERTICES
from gcm_bids.model.surface import CORTEX, Surface
from gcm_bids.reports.text.references import REFERENCES
from gcm_bids.settings.atlases import ATLASES
from tests import datasets as ds
from tests.inputs.scans import SEED, planned

# In the right hemisphere: Desikan's name, AAL's, and Glasser's areas around there.
CORTEX_AT = {
    (38, -20, 56): ("precentral gyrus", "Precentral", ("4", "3a")),
    (38, -50, -20): ("fusiform gyrus", "Fusiform", ("FFC", "VVC")),
    (10, -84, 5): ("pericalcarine cortex", "Calcarine", ("V1",)),
    (6, -60, 40): ("precuneus", "Precuneus", ("7m", "31pd")),
    (38, 8, -4): ("insula", "Insula", ("MI", "PoI2", "AAIC")),
}
DESIKAN, AAL, GLASSER = zip(*CORTEX_AT.values(), strict=True)
SUBCORTEX_AT = {
    (12, -18, 8): "thalamus",
    (26, 2, 0): "putamen",
    (26, -20, -16): "hippocampus",
    (30, -66, -32): "cerebellum",
}
SIDES = [(-1, "left"), (1, "right")]


@cache
def surface(mesh):
    n = N_VERTICES[mesh]
    left, right = (BrainModelAxis.from_surface(np.arange(n), n, name) for name in CORTEX.values())
    thalamus = BrainModelAxis.from_mask(
        np.ones((2, 2, 2)), "thalamus_left", nib.affines.from_matvec(2 * np.eye(3), [-12, -18, 8])
    )
    models = left + right + thalamus if mesh == "fsLR" else left + right
    return Surface(np.ones(len(models), bool), models, mesh == "fsLR", mesh)


def names(anatomy, points):
    return [anatomy.name_near([sign * x, y, z]) for sign, _ in SIDES for x, y, z in points]


def names_in_grid(anatomy, points):
    """As `names`, without a search among all voxels."""
    grid, both = anatomy.geometry, np.array([[sign * x, y, z] for sign, _ in SIDES for x, y, z in points])
    return list(map(anatomy.name_at, grid.lookup(grid.unmask(np.arange(grid.n_columns)), grid.indices_of(both))))


def on_both_sides(regions):
    return [f"{side} {region}" for _, side in SIDES for region in regions]


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_mni_volumes(is_mirrored):
    grid = template(2)[0]
    if is_mirrored:
        grid = Grid(
            grid.mask[::-1], grid.affine @ nib.affines.from_matvec(np.diag([-1, 1, 1]), [len(grid.mask) - 1, 0, 0])
        )
    desikan, aal = (find_anatomy(name, grid, "MNI152NLin6Asym:res-2", None) for name in (None, "AAL2"))
    assert names_in_grid(desikan, CORTEX_AT) == on_both_sides(DESIKAN)
    assert names_in_grid(desikan, SUBCORTEX_AT) == on_both_sides(SUBCORTEX_AT.values())
    assert names_in_grid(aal, CORTEX_AT) == on_both_sides(AAL)
    assert names(find_anatomy("Destrieux", grid, "MNI152", None), [(10, -84, 5)]) == on_both_sides(["S calcarine"])


@pytest.mark.parametrize(("labels", "mesh", "space"), [(None, "fsaverage", "fsaverage5"), ("Desikan", "fsLR", "fsLR")])
def test_desikan_on_surfaces(labels, mesh, space):
    assert names(find_anatomy(labels, surface(mesh), space, None), CORTEX_AT) == on_both_sides(DESIKAN)


def test_glasser_is_the_default_on_fslr():
    glasser = find_anatomy(None, surface("fsLR"), "fsLR", None)
    allowed = [[f"{side} area {area}" for area in areas] for _, side in SIDES for areas in GLASSER]
    for name, nearby in zip(names(glasser, CORTEX_AT), allowed, strict=True):
        assert name in nearby
    assert glasser.name_at(len(glasser.numbers) - 1) == "left thalamus"


def test_glasser_equals_the_public_label_file(public_data):
    [path] = (public_data / "hcp-parcels").rglob("*Glasser*.dlabel.nii")
    ours, theirs = (find_anatomy(labels, surface("fsLR"), "fsLR", None) for labels in (None, str(path)))
    in_cortex = np.flatnonzero(theirs.numbers >= 0)
    expected = [name.replace("Left_", "left area ").replace("Right_", "right area ") for name in theirs.names]
    assert (
        np.mean(np.array(ours.names)[ours.numbers[in_cortex]] == np.array(expected)[theirs.numbers[in_cortex]]) > 0.98
    )


def test_sizes_on_a_surface():
    whole = surface("fsLR")
    volume, area = whole.volume_and_area(np.arange(whole.n_columns))
    assert volume == 8 * 8
    assert 100_000 < area < 200_000  # an average surface is smoother than a brain's


def test_no_name_is_given_in_other_spaces():
    assert not any(
        find_anatomy(None, template(2)[0], space, None) for space in ("", "T1w", "MNIInfant", "MNIPediatricAsym")
    )


def test_the_atlases_are_listed_with_their_terms(gcm_tools):
    text = gcm_tools("atlases")
    assert all(atlas.terms in text and REFERENCES[atlas.reference].title in text for atlas in ATLASES.values())
    assert "Desikan: 87 regions in MNI space" in text
    assert "left precentral gyrus\n" in gcm_tools("atlases", "desikan")
    assert "There are: Desikan" in gcm_tools("atlases", "schaefer", expect=2)
    assert all(len(set(region_names(atlas))) == len(region_names(atlas)) for atlas in ATLASES.values())
    networks = networks_of(ATLASES["Glasser"])
    assert [networks[name] for name in ("left area V1", "right area 4", "left putamen")] == [
        "Visual",
        "Somatomotor",
        "Subcortex",
    ]


def test_built_in_atlases_serve_seeds_networks_and_names(gcm, bids, out):
    ds.preprocessed_run(bids, data=ds.chain(0, 300))
    seed, quick = ("--seed", "T=desikan:Left_Thalamus"), (*ds.QUICK, "--inst-threshold", 0)
    gcm(bids, out, "participant", *seed, *quick, "--method", "gcm", "network", "--atlas", "desikan")
    mask = nib.load(ds.only(out, "*seed-T_mask.nii.gz")).get_fdata()
    x, y, _ = nib.affines.apply_affine(ds.AFFINE, np.argwhere(mask)).T
    assert len(x) > 10
    assert max(x.max(), y.max()) <= 0
    assert {"left thalamus", "right caudate nucleus"} <= set(ds.load_table(out, "*seg-Desikan_nodes.tsv").name)
    clusters = ds.load_table(out, "*seed-S_meas-trgc_clusters.tsv").sort_values("peak")
    assert clusters.region.iloc[-1] == "right caudate nucleus"
    assert list(clusters.volume_mm3) == list(64 * clusters["size"])
    assert "(Desikan et al. 2006)" in (out / "logs" / "CITATION.md").read_text()
    assert "other --labels" in gcm(bids, out, "participant", *quick, "--labels", "AAL2")
    assert "right Caudate" in set(ds.load_table(out, "*seed-S_meas-trgc_clusters.tsv").region)
    gcm(bids, out, "participant", *quick, "--labels", "none")
    assert ds.load_table(out, "*seed-S_meas-trgc_clusters.tsv").region.isna().all()


@pytest.mark.parametrize(
    ("space", "options", "error", "message"),
    [
        ("T1w", {"seed": "S=Desikan:left thalamus"}, DataError, "is in MNI space, and the data are in T1w"),
        ("T1w", {"seed": SEED, "labels": "AAL2"}, DataError, "--labels: The built-in atlas AAL2"),
        (ds.TEMPLATE, {"method": "network", "atlas": "Glasser"}, DataError, "one of Desikan, Destrieux, AAL2"),
        (ds.TEMPLATE, {"seed": "S=Desikan:thalamus"}, DataError, "'left thalamus' or 'right thalamus'"),
        (ds.TEMPLATE, {"seed": "S=Desikan:left cuneus"}, DataError, "holds no voxel"),
        (ds.TEMPLATE, {"labels": "Schaefer"}, UsageError, "one of Desikan"),
        (ds.TEMPLATE, {"seed": SEED, "labels": "gone.nii"}, MissingError, "--labels: "),
    ],
)
def test_mistakes_are_found_before_any_run_is_read(bids, space, options, error, message):
    ds.preprocessed_run(bids, space=f"space-{space}")
    with pytest.raises(error, match=message):
        planned(bids, **options)
