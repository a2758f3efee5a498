"""Surrogate seeds: series like the seed that have nothing to do with the other voxels."""

from collections.abc import Sequence

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove
from gcm_bids.core.timeline import RunSpan, bridge_gaps, stretches
from gcm_bids.core.windows import Windows

_LEAST_SHIFT = 0.1  # of a run
_MOST_AR_LAGS = 8
_BURN_IN = 100


def surrogates(series: Array, runs: Sequence[RunSpan], null: str, n_surrogates: int, rng: np.random.Generator) -> Array:
    """Surrogates of `series`, (n_times, k), as (n_times, n_surrogates, k); `half-swap` gives one.

    The k series keep their relations to each other. Each surrogate is made within its run and goes
    through that run's nuisance regression: the voxels all did, and a null that skips it is too narrow.
    """
    made = []
    for run in runs:
        near = _near_kept(run.keep)
        whole, keep = bridge_gaps(series[run.rows].astype(np.float64), run.keep)[near], run.keep[near]
        if null == "shift":
            drawn = _shifted(whole, n_surrogates, rng)
        elif null == "half-swap":
            drawn = np.roll(whole, len(whole) // 2, axis=0)[:, None]
        elif null == "phase":
            drawn = _phase_randomised(whole, n_surrogates, rng)
        else:
            drawn = _autoregressive(whole, keep, n_surrogates, rng)
        clean = remove(run.nuisance, drawn[keep])
        spread = clean.std(axis=0)
        made.append(np.zeros((len(run.keep), *drawn.shape[1:])))
        made[-1][run.keep] = clean * whole[keep].std(axis=0) / np.where(spread > 0, spread, 1)
    return np.concatenate(made)


def _near_kept(keep: Array) -> Array:
    """Without the middle of very long gaps, from which a shift would make a surrogate that is only a straight line."""
    reach, counts = max(5, int(keep.sum()) // 8), np.r_[0, np.cumsum(keep)]
    volumes = np.arange(len(keep))
    return counts[np.minimum(volumes + reach + 1, len(keep))] > counts[np.maximum(volumes - reach, 0)]


def _shifted(series: Array, n: int, rng: np.random.Generator) -> Array:
    """One shift from each of n equal parts of the run, so that they cannot all match a block design."""
    shares = _LEAST_SHIFT + (1 - 2 * _LEAST_SHIFT) * (rng.permutation(n) + rng.random(n)) / n
    shifts = np.round(shares * len(series)).astype(int)
    return series[(np.arange(len(series))[:, None] - shifts) % len(series)]


def _phase_randomised(series: Array, n: int, rng: np.random.Generator) -> Array:
    spectrum = np.fft.rfft(series, axis=0)
    turns = np.exp(2j * np.pi * rng.random((len(spectrum), n)))
    if len(series) % 2 == 0:
        turns[-1] = np.sign(turns[-1].real)  # the Nyquist term is real
    return np.fft.irfft(spectrum[:, None] * turns[:, :, None], len(series), axis=0)


def _autoregressive(series: Array, keep: Array, n: int, rng: np.random.Generator) -> Array:
    """Simulate each series' own AR model, with the innovations of all drawn from the same moments."""
    segments = stretches(keep)
    longest = max(segment.stop - segment.start for segment in segments)
    most_lags = int(np.clip(longest // 10, 1, _MOST_AR_LAGS))
    lagged = Windows.over(len(series), most_lags, segments, [0] * len(segments)).embed(series)
    fits = [_fit_stable_ar(lagged[:, :, column]) for column in range(series.shape[1])]
    coefficients = np.column_stack([fit[0] for fit in fits])[::-1, None]
    innovations = np.column_stack([fit[1] for fit in fits])
    drawn = innovations[rng.integers(len(innovations), size=(_BURN_IN + len(series), n))]
    for t in range(most_lags, len(drawn)):
        drawn[t] += (coefficients * drawn[t - most_lags : t]).sum(axis=0)
    return drawn[_BURN_IN:]


def _fit_stable_ar(lagged: Array) -> tuple[Array, Array]:
    """Coefficients, padded with zeros, and residuals of the stable model with the lowest BIC."""
    n_rows, most_lags = len(lagged), lagged.shape[1] - 1
    best = (np.inf, np.zeros(most_lags), lagged[:, 0])
    for order in range(1, most_lags + 1):
        coefficients = np.linalg.lstsq(lagged[:, 1 : order + 1], lagged[:, 0])[0]
        residuals = lagged[:, 0] - lagged[:, 1 : order + 1] @ coefficients
        bic = np.mean(residuals**2) * n_rows ** (order / n_rows)
        if bic < best[0] and np.abs(np.roots([1, *-coefficients])).max(initial=0) < 1:
            best = (bic, np.pad(coefficients, (0, most_lags - order)), residuals)
    return best[1:]
