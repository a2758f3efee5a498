"""Group inference against nilearn's permuted_ols on two jobs."""

import tracemalloc
import warnings
from collections.abc import Iterator

import nibabel as nib
import numpy as np
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols
from scipy import ndimage, stats

from benchmarks.timing import Row, ellipsoid, faster, seconds
from gcm_bids import permutation_test
from gcm_bids.inference.cluster_scores import ClusterScores, Tfce
from gcm_bids.inference.clusters import voxel_neighbours
from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import group_test


def run() -> Iterator[Row]:
    rng, mask = np.random.default_rng(0), ellipsoid((50, 62, 50), 60_000)
    maps = ndimage.gaussian_filter(rng.standard_normal((14, *mask.shape)), (0, 1, 1, 1))[:, mask]
    masker = NiftiMasker(nib.Nifti1Image(mask.astype(np.uint8), np.diag([3, 3, 3, 1]))).fit()

    def nilearn(n_perm: int, **options: object) -> float:
        with warnings.catch_warnings(action="ignore"):
            return seconds(
                lambda: permuted_ols(np.ones((14, 1)), maps, model_intercept=False, n_perm=n_perm, n_jobs=2, **options),
                1,
            )

    def ours(n_perm: int, score: ClusterScores | Tfce) -> float:
        return seconds(lambda: group_test(maps, Design.build(14, None, {}), n_perm, "both", rng, scores=[score]), 1)

    nilearn(20)  # starts its workers
    size, neighbours = "14 × 60,000", voxel_neighbours(mask)
    exact = seconds(lambda: permutation_test(maps, n_perm=2**14))
    yield faster(f"All 16,384 flips of {size}", exact, "nilearn", nilearn(2**14), "≥ 20×")
    clusters = ours(1000, ClusterScores(neighbours, stats.t.isf(0.0005, 13)))
    yield faster(
        f"Clusters, 1,000 flips of {size}", clusters, "nilearn", nilearn(1000, threshold=0.001, masker=masker), "≥ 3×"
    )
    yield faster(
        f"TFCE, 50 flips of {size}",
        ours(50, Tfce(neighbours, 0.5)),
        "nilearn",
        nilearn(50, tfce=True, masker=masker),
        "≥ 3×",
    )
    pseudo_t = seconds(lambda: permutation_test(maps, mask=mask, voxel_size=3, variance_fwhm=8, n_perm=2**14), 1)
    yield Row(f"All flips of {size}, 8 mm variance smoothing", f"{pseudo_t:.3g} s", "", "", "about 60 s")

    tracemalloc.start()
    permutation_test(rng.standard_normal((1000, 230_000), dtype=np.float32), n_perm=500)
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    yield Row("Peak memory for 1,000 subjects × 230,000 voxels, maps included", f"{peak:.2f} GB", "", "", "≤ 4 GB")
