"""A brain mask from the first volumes of a run."""

import warnings

import numpy as np
from scipy import ndimage

from gcm_bids.core.arrays import Array

_DARK = 0.1  # of the brain's brightness
_LEAST_BACKGROUND = 0.1  # of the voxels that hold a signal


def brain_mask(volumes: Array, *, is_b0: bool = False) -> Array:
    """Mask `volumes`, (n_volumes, x, y, z). Works for whole heads, single slices and masked images."""
    with np.errstate(invalid="ignore", over="ignore"):
        mean = np.nan_to_num(volumes.mean(axis=0), nan=0, posinf=0, neginf=0)
    has_signal = (volumes != 0).any(axis=0) & np.isfinite(volumes).any(axis=0)
    if not has_signal.any():
        return has_signal
    brightness = np.percentile(mean[has_signal], 98)
    is_centred = np.percentile(mean[has_signal], 2) < -0.5 * brightness
    bright = mean > _DARK * brightness
    if is_centred or np.mean(~bright[has_signal]) < _LEAST_BACKGROUND:
        return has_signal

    if is_b0:  # its fluid is so bright that it fools the histogram below
        return _without_scalp(bright)

    from nibabel import Nifti1Image
    from nilearn.masking import compute_epi_mask

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of the empty mask that is handled below
        mask = np.asanyarray(compute_epi_mask(Nifti1Image(mean, np.eye(4))).dataobj) > 0
    # Its erosion wipes out thin slabs and coarse grids.
    return mask & has_signal if (mask & bright).sum() > 0.6 * bright.sum() else bright


def _without_scalp(head: Array) -> Array:
    labels, _ = ndimage.label(ndimage.binary_erosion(head, iterations=2))
    core = labels == 1 + np.bincount(labels.ravel(), minlength=2)[1:].argmax()
    brain = ndimage.binary_dilation(core, iterations=3) & head
    return ndimage.binary_fill_holes(brain if brain.sum() > head.sum() / 2 else head)
