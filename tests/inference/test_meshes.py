"""Smoothing, clusters and TFCE along a mesh, against plain slow versions."""

from itertools import pairwise

import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis
from numpy.testing import assert_allclose

from gcm_bids.group.stats.inference import infer
from gcm_bids.inference.cluster_scores import ClusterScores, Tfce
from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import group_test
from gcm_bids.model.meshes import load_mesh
from gcm_bids.model.surface import Surface
from gcm_bids.settings import Settings
from tests.oracles import assert_error_rate
from tests.planted import with_t

POINTS, FACES = load_mesh("fsLR", "cortex", "L")


def patch(radius, box=(3, 3, 3)):
    """Left cortex around a point, and a box of thalamus in shuffled order."""
    vertices = np.flatnonzero(np.linalg.norm(POINTS - [-45, -20, 45], axis=1) < radius)
    models = BrainModelAxis.from_surface(vertices, len(POINTS), "CortexLeft")
    voxels = BrainModelAxis.from_mask(np.ones(box), "ThalamusLeft", np.diag([2.0, 2, 2, 1]))
    models += voxels[np.random.default_rng(0).permutation(len(voxels))]
    return Surface(np.ones(len(models), bool), models, True, "fsLR")


def touching(surface):
    """The pairs of columns that share a face of the mesh, or a face or an edge of their voxels."""
    column = {vertex: index for index, vertex in enumerate(surface.models.vertex) if vertex >= 0}
    faces = FACES[np.isin(FACES, list(column)).sum(axis=1) > 1]
    pairs = [(column.get(a), column.get(b)) for face in faces for a in face for b in face]
    voxels = np.flatnonzero(surface.models.volume_mask)
    steps = np.abs(surface.models.voxel[voxels, None] - surface.models.voxel[voxels])
    return pairs + voxels[np.argwhere((steps.max(axis=2) == 1) & (steps.sum(axis=2) < 3))].tolist()


def flooded(pairs, inside):
    """The connected sets of `inside`."""
    owner = {index: {index} for index in np.flatnonzero(inside)}
    for a, b in pairs:
        if a in owner and b in owner and owner[a] is not owner[b]:
            owner[a] |= owner[b]
            owner |= dict.fromkeys(owner[b], owner[a])
    return [sorted(own) for own in {id(own): own for own in owner.values()}.values()]


def test_clusters_and_tfce_equal_brute_force(rng):
    surface = patch(9)
    t = 4 * surface.smoother(4)(rng.standard_normal((1, surface.n_columns)))[0]
    (mass, tfce), pairs = np.zeros((2, len(t))), touching(surface)
    for signed in (t, -t):
        for members in flooded(pairs, signed > 1):
            mass[members] = (signed[members] - 1).sum()
        heights = np.r_[0, np.sort(signed[signed > 0])]
        for low, high in pairwise(heights):
            for members in flooded(pairs, signed >= high):
                tfce[members] += len(members) * (high**3 - low**3) / 3
    settings = Settings("a", "b", cluster_threshold=1, tfce=True, n_perm=21)
    families = infer(with_t(t), Design.build(8, None, {}), settings, surface).test.families
    assert_allclose(families["pcluster"].observed, mass)
    assert_allclose(families["ptfce"].observed, tfce, rtol=1e-4, atol=1e-6)


def test_the_pseudo_t_smooths_the_variance_along_the_mesh(rng):
    surface = patch(7, (2, 2, 2))
    maps, settings = rng.standard_normal((8, surface.n_columns)), Settings("a", "b", variance_smoothing=4, n_perm=21)
    variance = surface.smoother(4)(maps.var(axis=0, ddof=1)[None])[0]
    t = infer(maps, Design.build(8, None, {}), settings, surface).statistic
    assert_allclose(t, maps.mean(axis=0) / np.sqrt(variance / 8), rtol=1e-5)


def test_smoothing_has_its_width_keeps_a_constant_and_does_not_cross_a_sulcus():
    surface = patch(30)
    points, inflated = surface.coordinates(), load_mesh("fsLR", "inflated", "L")[0][surface.models.vertex]
    centres = np.argsort(np.linalg.norm(points - [-45, -20, 45], axis=1))[:200:10]
    spread = surface.smoother(4)(np.vstack([np.eye(len(points), dtype="f4")[centres], np.full(len(points), 3, "f4")]))
    assert_allclose(spread[-1], 3, rtol=1e-5)
    squared = ((points - points[centres, None]) ** 2).sum(axis=2)
    fwhm = np.sqrt(8 * np.log(2) * (spread[:-1] * squared).sum(axis=1) / spread[:-1].sum(axis=1) / 2)
    assert np.median(fwhm) == pytest.approx(4, rel=0.1)
    wide = surface.smoother(6)(np.eye(len(points), dtype="f4")[centres])
    is_across = (squared < 8**2) & (np.linalg.norm(inflated - inflated[centres, None], axis=2) > 18)
    assert is_across.any()
    assert not wide[is_across].any()


@pytest.mark.error_rate
@pytest.mark.parametrize(("n_studies", "n_perm"), [(330, 20), pytest.param(1000, 40, marks=pytest.mark.slow)])
def test_the_familywise_error(rng, n_studies, n_perm):
    surface, design, hits = patch(7, (2, 2, 2)), Design.build(10, None, {}), []
    smooth, wider, neighbours = surface.smoother(4), surface.smoother(6), surface.neighbours()
    scores = [ClusterScores(neighbours, 2), Tfce(neighbours, 1)]
    for _ in range(n_studies):
        maps = smooth(rng.standard_normal((10, surface.n_columns)))
        families = group_test(maps, design, n_perm, "both", rng, smooth=wider, scores=scores).families
        hits.append([families[name].p.min() <= 0.05 for name in ("pfwe", "pcluster", "ptfce")])
    assert_error_rate(hits)
