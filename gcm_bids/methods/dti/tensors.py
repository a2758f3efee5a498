"""Fitting diffusion tensors."""

from dataclasses import dataclass

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.diffusion import Dwi
from gcm_bids.io.nifti import open_volumes, reading
from gcm_bids.measures.tensor import HIGHEST_B0, fit_tensors
from gcm_bids.methods.dti.summary import TENSORS, TensorSummary
from gcm_bids.model.grid import Grid
from gcm_bids.model.results import BRAIN, MEAN, Results
from gcm_bids.prepare.brain_mask import brain_mask


@dataclass(frozen=True)
class Tensors:
    geometry: Grid
    elements: Array
    b0: Array
    results: Results[TensorSummary]


def fit_image(dwi: Dwi) -> Tensors:
    """Fit the tensor in every brain voxel of one diffusion image."""
    path, (b_values, directions) = dwi.files[0], dwi.gradients()
    image = open_volumes(path)
    with reading(path):
        signal = image.get_fdata(dtype=np.float32)
    b0 = signal[..., b_values <= HIGHEST_B0].mean(axis=3)
    grid = Grid.of(image)
    grid = grid.restricted(grid.read([dwi.mask]) > 0) if dwi.mask else grid.with_mask(brain_mask(b0[None], is_b0=True))
    if not grid.n_columns:
        raise DataError(f"{path} shows no brain in its b0 volumes. Check the image.")
    elements, maps = fit_tensors(signal[grid.mask], b_values, directions)
    results = Results(TENSORS, summaries=[TensorSummary(File=path.name, Volumes=len(b_values))], method="dti")
    results.add_map(BRAIN, "mask", np.ones(grid.n_columns, bool), Type="Brain")
    results.add_map(MEAN, "dwiref", b0[grid.mask], Description="The mean b0 volume")
    for name, values in maps.items():
        results.add_map(
            {"model": "tensor", "param": name},
            "dwimap",
            values,
            Description="md is in mm²/s; v1 is in world (RAS) axes",
        )
    notes.describe("Tensors were fitted by least squares with DIPY [@dipy], with no eddy or distortion correction.")
    return Tensors(grid, elements, b0[grid.mask], results)
