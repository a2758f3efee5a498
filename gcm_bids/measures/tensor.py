"""The diffusion tensor, by ordinary least squares."""

import numpy as np

from gcm_bids.core.arrays import Array

HIGHEST_B0 = 50


def fit_tensors(signal: Array, b_values: Array, directions: Array) -> tuple[Array, dict[str, Array]]:
    """Elements xx, xy, yy, xz, yz, zz, (n_voxels, 6), and the maps, from `signal`, (n_voxels, n_volumes)."""
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    table = gradient_table(b_values, bvecs=directions, b0_threshold=HIGHEST_B0)
    fit = TensorModel(table, fit_method="OLS").fit(np.nan_to_num(signal))
    first, second, third = (fit.evals / fit.evals[:, :1]).T  # the thesis divides by λ1, and DIPY by the trace
    maps = {
        "fa": fit.fa,
        "md": fit.md,
        "cl": first - second,
        "cp": second - third,
        "cs": third,
        "v1": fit.evecs[..., 0],
    }
    return fit.lower_triangular(), maps
