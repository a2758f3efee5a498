"""The template that raw data are registered to."""

from functools import cache

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from gcm_bids.core.arrays import Array
from gcm_bids.io.nifti import MNI_CODE
from gcm_bids.model.grid import Grid

_FIELD_OF_VIEW = np.array([(-84, 84), (-117, 84), (-75, 87)])


@cache
def template(voxel_size: float) -> tuple[Grid, Array]:
    """Returns a grid whose mask is the brain, and the intensities of nilearn's MNI template in it."""
    from nilearn.datasets import load_mni152_template

    image = load_mni152_template(resolution=1)
    affine = from_matvec(voxel_size * np.eye(3), _FIELD_OF_VIEW[:, 0])
    box = Grid(np.ones((np.diff(_FIELD_OF_VIEW)[:, 0] // voxel_size + 1).astype(int), dtype=bool), affine, MNI_CODE)
    blurred = ndimage.uniform_filter(image.get_fdata(dtype=np.float32), max(1, round(voxel_size)) | 1)
    intensity = ndimage.map_coordinates(blurred, Grid.of(image).indices_of(box.coordinates()).T, order=1)
    inside = ndimage.binary_fill_holes((intensity > 0.25 * intensity.max()).reshape(box.mask.shape)).ravel()
    return box.restricted(inside), intensity[inside] / intensity.max()
