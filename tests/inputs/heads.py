"""A brain that is quick to register."""

import numpy as np

from gcm_bids.inputs.space.template import template
from gcm_bids.model.grid import Grid

SCALE = 0.68


def small_brain():
    """The template's grid and intensities, shrunk so that its few voxels are fine enough to be used as they are."""
    grid, anatomy = template(5)
    return Grid(grid.mask, np.diag([SCALE, SCALE, SCALE, 1]) @ grid.affine), anatomy
