"""Removal of trend, slow cycles and confounds in one regression."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import span

GLM_CUTOFF = 128.0  # seconds


def nuisance_basis(keep: Array, n_cycles: int | None, confounds: Array) -> Array:
    """An orthonormal basis, on the kept volumes, of all that is removed from one run.

    That is the mean, the linear trend, up to `n_cycles` cycles per run, and `confounds`, (n_times, k).
    With None for `n_cycles`, the trend stays too.
    """
    if n_cycles is None:
        return _basis(confounds[keep])
    phase = np.arange(len(keep)) / len(keep)
    angles = 2 * np.pi * np.outer(phase, np.arange(1, n_cycles + 1))
    return _basis(np.column_stack([phase, np.sin(angles), np.cos(angles), confounds])[keep])


def glm_nuisance_basis(times: Array, keep: Array, confounds: Array) -> Array:
    """The same with SPM's drift model. Cycles per run would take a slow design's effects with them."""
    return _basis(np.column_stack([glm_drifts(times), confounds])[keep])


def glm_drifts(times: Array) -> Array:
    n_cosines = max(1, int(2 * len(times) * (times[1] - times[0]) / GLM_CUTOFF))
    return np.cos(np.pi * np.outer((np.arange(len(times)) + 0.5) / len(times), np.arange(1, n_cosines + 1)))


def _basis(columns: Array) -> Array:
    columns = columns - columns[0]  # first, so that a constant column becomes exactly 0
    return np.column_stack([np.full(len(columns), len(columns) ** -0.5), span(columns - columns.mean(axis=0))])


def denoise(series: Array, keep: Array, basis: Array) -> tuple[Array, Array, Array]:
    """Regress `basis` out of the kept volumes of `series`, (n_times, k), and scale to unit variance.

    Returns the result, 0 in censored volumes; each column's standard deviation before scaling, 0
    where nothing but rounding error is left; and the coefficients of `basis`.
    """
    kept = series[keep].astype(np.float64)
    rounding = np.finfo(np.float32).eps * np.abs(kept[0])
    coefficients = basis.T @ kept
    residuals = np.subtract(kept, basis @ coefficients, out=kept)
    spread = np.sqrt(np.einsum("tk,tk->k", residuals, residuals) / len(residuals))
    spread[spread <= rounding] = 0
    residuals *= 1 / np.where(spread > 0, spread, np.inf)
    clean = np.zeros(series.shape, dtype=series.dtype)
    clean[keep] = residuals
    return clean, spread, coefficients


def refill_slow_cycles(series: Array, n_cycles: int) -> Array:
    """Copy the cycles just above the removed ones into their place, in one run, (n_times, k).

    The gap in the spectrum is autocorrelation of our own making. Left in, it makes white residuals
    fail their test and criteria prefer a high order, the more so the more short runs are pooled.
    """
    spectrum = np.fft.rfft(series, axis=0)
    if 0 < 2 * n_cycles < len(spectrum):
        # The mean and the trend were removed too, so the copies also stand in for their power.
        spectrum[1 : n_cycles + 1] = spectrum[2 * n_cycles : n_cycles : -1] * np.sqrt(1 + 1 / n_cycles)
    return np.fft.irfft(spectrum, len(series), axis=0)
