"""The first-level GLM that finds seeds: nilearn's AR(1) fit per run, fixed effects over runs."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import remove, span
from gcm_bids.core.timeline import RunSpan
from gcm_bids.errors import DataError
from gcm_bids.prepare.events import Event, regressor

_ESTIMABLE = 1e-6
_AR_COEFFICIENTS = np.linspace(-0.5, 0.9, 29)


def contrast_z(
    load_run: Callable[[int], Array],
    runs: Sequence[RunSpan],
    events: Sequence[Sequence[Event]],
    types: Sequence[str],
    weights: Array,
    *,
    every_type_needed: bool,
) -> tuple[Array, list[int]]:
    """The z map of `weights`, (n_rows, n_types), and the runs that could estimate it.

    `load_run(i)` gives the kept volumes of run i. Without `every_type_needed`, a run that lacks
    some of the types contributes with the others.
    """
    from nilearn.glm import compute_contrast

    weights = _independent_rows(weights)
    totals: dict[int, Any] = {}
    used = []
    for index, (run, run_events) in enumerate(zip(runs, events, strict=True)):
        task = np.column_stack([regressor(run_events, [name], run.times[run.keep]) for name in types])
        present = np.abs(task).max(axis=0) > _ESTIMABLE
        run_weights = weights if every_type_needed else weights * present
        # Rotating to orthonormal columns lets collinear trial types through, if the contrast is estimable.
        task = remove(run.nuisance, task * present)
        basis = span(task)
        to_basis = basis.T @ task
        rotated = run_weights @ np.linalg.pinv(to_basis)
        design = np.column_stack([basis, run.nuisance])
        estimable = run_weights.any() and np.allclose(rotated @ to_basis, run_weights, atol=_ESTIMABLE)
        if not estimable or len(design) <= design.shape[1] + 1:
            continue
        used.append(index)
        # Dividing by the design's variance weights each run by how well it can estimate the contrast.
        padded = np.pad(rotated / (rotated**2).sum(), [(0, 0), (0, run.nuisance.shape[1])])
        series, expected = load_run(index), _expected_autocorrelations(design)
        for columns in chunks(series.shape[1], 20_000):
            labels, fits = _fit_ar1(series[:, columns].astype(np.float64), design, expected)
            contrast = compute_contrast(labels, fits, *((padded, "F") if len(padded) > 1 else (padded[0], "t")))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Running approximate fixed effects")  # a test shows them calibrated
                totals[columns.start] = totals[columns.start] + contrast if columns.start in totals else contrast
    if not used:
        raise DataError(
            "No run can estimate the contrast: its trial types do not occur together within a run, or coincide "
            "with each other or with the confounds. Check the events, or choose another contrast."
        )
    return np.concatenate([np.ravel(total.z_score()) for total in totals.values()]), used


def _expected_autocorrelations(design: Array) -> Array:
    """Returns the lag-1 autocorrelation of the residuals, for noise with each of `_AR_COEFFICIENTS`."""
    times = np.arange(len(design))
    lags, to_residuals = np.abs(np.subtract.outer(times, times)).ravel(), remove(design, np.eye(len(design)))
    to_next = remove(design, np.pad(to_residuals[1:], [(0, 1), (0, 0)]))
    # The residuals' variance and their covariance at lag 1 are weighted sums of the noise's autocorrelations.
    variance, covariance = (np.bincount(lags, weights.ravel()) for weights in (to_residuals, to_next))
    autocorrelations = _AR_COEFFICIENTS[:, None] ** times
    return (autocorrelations @ covariance) / (autocorrelations @ variance)


def _fit_ar1(series: Array, design: Array, expected: Array) -> tuple[Array, dict[float, Any]]:
    """As nilearn's `run_glm`, for an orthonormal design, but with an unbiased autocorrelation.

    Residuals are less autocorrelated than the noise (Worsley et al. 2002). Taken as they are, they
    nearly doubled the false positives of an F contrast.
    """
    from nilearn.glm import ARModel

    residuals = remove(design, series)
    observed = np.einsum("tv,tv->v", residuals[1:], residuals[:-1]) / np.einsum("tv,tv->v", residuals, residuals)
    labels = _AR_COEFFICIENTS[np.abs(observed[:, None] - expected).argmin(axis=1)]
    return labels, {label: ARModel(design, label).fit(series[:, labels == label]) for label in np.unique(labels)}


def _independent_rows(weights: Array) -> Array:
    """An F contrast such as `a - b; b - c; a - c` has only two degrees of freedom."""
    return weights if len(weights) == 1 else span(weights.T).T
