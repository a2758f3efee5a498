"""What the demo and the public data are known to hold."""

import nibabel as nib
import numpy as np

from gcm_bids.simulate.study import REGIONS
from tests.datasets import load_map, only

FFA = ("--seed", "FFA=glm:face - house")


def seed_centre(out):
    image = nib.load(only(out, "*seed-*_mask.nii.gz"))
    return nib.affines.apply_affine(image.affine, np.argwhere(image.get_fdata()).mean(axis=0))


def significant_signs(out, measure, region):
    """The signs of the voxels at family-wise p < 0.05 within 8 mm of a planted region's centre."""
    signed = np.sign(load_map(out / "group", measure, "t")) * (load_map(out / "group", measure, "pfwe") < 0.05)
    affine = nib.load(only(out / "group", "*desc-brain_mask.nii.gz")).affine
    places = nib.affines.apply_affine(affine, np.moveaxis(np.indices(signed.shape), 0, -1))
    return signed[np.linalg.norm(places - REGIONS[region], axis=-1) < 8]


NEW_WARNINGS = (
    "collapses|same noise|low-pass|orientation|identical results|spellings|in seconds|nearly match|is in the space"
)
