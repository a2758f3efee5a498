"""A diffusion image with one bundle."""

import nibabel as nib
import numpy as np

from gcm_bids.simulate.phantoms import bundle_signal, gradient_scheme
from tests import datasets as ds

SCHEME = gradient_scheme()


def diagonal_bundle(root, is_las=False):
    """It joins the SOURCE and the TARGET of the chain."""
    direction = np.array([7, 6, 4]) / np.linalg.norm([7, 6, 4])
    image = nib.Nifti1Image(bundle_signal([np.broadcast_to(direction, (*ds.SHAPE, 3))], *SCHEME), ds.AFFINE)
    image = image.as_reoriented([[0, -1 if is_las else 1], [1, 1], [2, 1]])
    ds.save_image(root / "sub-01" / "dwi" / "sub-01_dwi.nii.gz", image.get_fdata(), image.affine)
    np.savetxt(root / "dwi.bval", SCHEME[0][None])
    np.savetxt(root / "dwi.bvec", (SCHEME[1] * [-1, 1, 1]).T)
    return direction
