"""`--method dti`: its streamlines."""

import nibabel as nib
import numpy as np
from numpy.testing import assert_allclose

from tests import datasets as ds
from tests.diffusion import diagonal_bundle


def test_the_step_of_streamlines(gcm, bids, out):
    diagonal_bundle(bids)
    gcm(bids, out, "participant", "--method", "dti", "--seed", "A=0,-4,0", "--track-step", 0.5, "--no-report")
    line = nib.streamlines.load(ds.only(out, "*tractography.trk")).streamlines[300]
    assert_allclose(np.linalg.norm(np.diff(line, axis=0), axis=1), 0.5, atol=1e-3)
