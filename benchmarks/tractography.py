"""Streamline steps per second against DIPY's deterministic tracker, on the same tensors."""

from collections.abc import Iterator

import numpy as np
from dipy.data import default_sphere
from dipy.reconst.dti import TensorFit, eig_from_lo_tri
from dipy.tracking.stopping_criterion import ThresholdStoppingCriterion
from dipy.tracking.tracker import deterministic_tracking

from benchmarks.timing import Row, faster, seconds
from gcm_bids.measures.tractography import STEP, track


def run() -> Iterator[Row]:
    tensors, seed = np.tile([1.7e-3, 1e-4, 3e-4, 0, 0, 3e-4], (80, 30, 20, 1)), np.zeros((80, 30, 20), bool)
    seed[38:42, 10:20, 5:15] = True
    fit = TensorFit(None, eig_from_lo_tri(tensors))
    odf, stop, starts = (
        fit.odf(default_sphere),
        ThresholdStoppingCriterion(fit.fa, 0.15),
        np.argwhere(seed).repeat(9, 0) * 1.0,
    )

    def dipy() -> list[np.ndarray]:
        return list(deterministic_tracking(starts, stop, np.eye(4), sf=odf, sphere=default_sphere, step_size=STEP))

    ours, theirs = (
        1e6 / sum(map(len, f())) * seconds(f, 2) for f in (lambda: track(tensors, np.eye(4), seed).lines, dipy)
    )
    yield faster("A million streamline steps", ours, "DIPY", theirs, "≥ 1×")
