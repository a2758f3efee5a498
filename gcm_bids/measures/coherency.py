"""Band coherence and phase delay by Welch's method (Kayser et al. 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import stdtr

from gcm_bids import notes
from gcm_bids.core.arrays import Array, as_band, as_columns, as_series, chunks, require_finite
from gcm_bids.core.regression import SINGULAR
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.windows import checked_segments
from gcm_bids.errors import DataError

WINDOW_LENGTHS = (64, 32, 16)
_LEAST_WINDOWS = 4
_TAPER = 4
_NEIGHBOUR_CORRELATION = 4 / 9  # of adjacent frequencies under a Hann window


@dataclass(frozen=True)
class CoherencyResult:
    """`delay` is positive where the seed leads; it and `delay_se` are in seconds."""

    coherence: Array
    delay: Array
    delay_se: Array


def coherency_map(
    seed: ArrayLike,
    data: ArrayLike,
    *,
    tr: float,
    band: Sequence[float] = (0, 0.15),
    given: ArrayLike | None = None,
    segments: Sequence[slice] | None = None,
) -> CoherencyResult:
    """Coherence and phase delay between a seed and each column of `data`.

    Coherence is like a squared correlation at one frequency, but does not fall when one series is shifted a little in
    time. That shift shows in the phase, the part of a cycle by which one wave trails the other. The phase delay is the
    one shift in seconds that best explains the phases in a band. Both come from Welch's method, which averages the
    spectra of overlapping stretches of 64 volumes, or of 32 or 16 in short series.

    Parameters
    ----------
    seed : (n_times,) array
        The series of the seed, the region against which every column is compared.
    data : (n_times, n_voxels) array
        One column for each voxel or region, of any real type. For a 4D array and a 3D mask, this is `image[mask].T`.
    tr : float
        Seconds between volumes.
    band : (low, high)
        The frequencies to use, in Hz. The frequency 0 itself is never included.
    given : (n_times,) or (n_times, k) array, optional
        Series to control for. With them, coherence and delay are both partial: they describe what these series leave
        unexplained.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs or blocks. Several are each centred and tapered (faded at both ends),
        then joined. By default, all time points are one stretch.

    Returns
    -------
    CoherencyResult
        Three arrays, each (n_voxels,).
        `coherence`: the mean over the band, from 0 to 1. Chance alone keeps it above 0.
        `delay`: in seconds, positive where the seed leads and negative where it follows. It means little where
        coherence is low. Anticorrelation counts as no delay.
        `delay_se`: the delay's standard error, in seconds.
        A column that is constant, not finite, or a copy of `given` gets NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import coherency_map
    >>> seed, noise = np.random.default_rng(0).normal(size=(2, 2000))
    >>> follower = np.roll(seed, 1) + 0.2 * noise  # one volume, or 2 s, after the seed
    >>> result = coherency_map(seed, np.column_stack([follower, np.roll(noise, 500)]), tr=2)
    >>> print(f"{result.delay[0]:.1f}", result.coherence[0] > 0.9, result.coherence[1] < 0.1)
    2.0 True True

    References
    ----------
    Kayser AS, Sun FT, D'Esposito M (2009). A comparison of Granger causality and coherency in fMRI-based analysis of
    the motor system. Human Brain Mapping 30:3475–3494.
    """
    series = as_series(seed, "seed")[:, None]
    columns = as_columns(data, "data", len(series))
    conditioning = series[:, :0] if given is None else as_columns(given, "given", len(series))
    result = Welch(checked_segments(segments, len(series)), tr, band, conditioning).between(series, columns, 1)
    return CoherencyResult(result.coherence[0], result.delay[0], result.delay_se[0])


class Welch:
    """Half-overlapping Hann windows over the joined segments, with `given` partialled out."""

    def __init__(self, segments: Sequence[slice], tr: float, band: Sequence[float], given: Array) -> None:
        band = as_band(band, tr)
        self._segments = [segment for segment in segments if segment.stop - segment.start > 1]
        self.n_rows = sum(segment.stop - segment.start for segment in self._segments)
        self._block_length = self.n_rows / max(len(self._segments), 1)
        least = _LEAST_WINDOWS + given.shape[1]
        fitting = [length for length in WINDOW_LENGTHS if 2 * self.n_rows // length - 1 >= least]
        if not fitting:
            needed = (least + 1) * WINDOW_LENGTHS[-1] // 2
            raise DataError(f"Coherency needs at least {needed} volumes, and there are {self.n_rows}. Use more data.")
        self.length = fitting[0]
        if self.length < WINDOW_LENGTHS[0]:
            and_given = f" and {given.shape[1]} given series" if given.shape[1] else ""
            notes.warn(
                f"With {self.n_rows} volumes{and_given}, coherency's window is shortened from 64 to {self.length} "
                "points."
            )
        frequencies = np.fft.rfftfreq(self.length, tr)
        self._frequencies = frequencies[(frequencies > 0) & (frequencies >= band[0]) & (frequencies <= band[1] + 1e-9)]
        if not len(self._frequencies):
            raise DataError(
                f"The band {band[0]:g}–{band[1]:g} Hz holds none of the frequencies, which run in steps of "
                f"{frequencies[1]:.3g} to {frequencies[-1]:.3g} Hz. Widen it."
            )
        if band[1] > 0.5 / tr + 1e-9:
            notes.warn(f"At a TR of {tr:g} s there is no frequency above {0.5 / tr:.3g} Hz, so the band ends there.")
        steps = np.arange(self.length)
        waves = np.exp(-2j * np.pi * tr * np.outer(self._frequencies, steps)) * np.sin(np.pi * steps / self.length) ** 2
        waves -= waves.mean(axis=1, keepdims=True)  # the same as centring each window
        self._waves = np.vstack([waves.real, waves.imag])
        self._given = np.empty((len(self._frequencies), 2 * self.n_rows // self.length - 1, 0))
        if given.shape[1]:
            spectra = self._spectra(given)
            require_finite(spectra, "given, which must also vary,")
            left, strengths, _ = np.linalg.svd(spectra, full_matrices=False)
            self._given = left * (strengths**2 > SINGULAR)[:, None]
        self.n_windows = self._given.shape[1] - given.shape[1]

    @property
    def metadata(self) -> dict[str, Any]:
        return {"RowsUsed": self.n_rows, "WindowLength": self.length, "BlockLength": round(self._block_length, 1)}

    def between(self, seeds: Array, data: Array, n_delays: int) -> CoherencyResult:
        """Fields are (n_seeds, n_columns); delays are fitted for the first `n_delays` seeds only."""
        x = self._spectra(seeds).conj().mT
        if not np.isfinite(x).all():
            raise DataError("The seed is constant, not finite, or a copy of a conditioning series. Choose another.")
        coherence, (delay, error) = np.empty((seeds.shape[1], data.shape[1])), np.empty((2, n_delays, data.shape[1]))

        def fill_in(columns: slice) -> None:
            with np.errstate(divide="ignore", invalid="ignore"):
                coherency = x @ self._spectra(data[:, columns])
                coherence[:, columns] = (coherency.real**2 + coherency.imag**2).mean(axis=0)
                if n_delays:
                    delay[:, columns], error[:, columns] = self._fit_delay(coherency[:, :n_delays])

        threaded_each(fill_in, chunks(data.shape[1], 512))
        return CoherencyResult(coherence, delay, error)

    def delay_p(self, result: CoherencyResult, coherence_p: Array) -> Array:
        """A delay needs both coherence and a slope, so its p is the larger of theirs."""
        with np.errstate(divide="ignore", invalid="ignore"):
            # The error comes from the coherence, of which chance alone supplies a part where it is low.
            coherence = result.coherence[: len(result.delay)]
            beyond_chance = np.maximum(1 - (1 - coherence) ** 2 / self.n_windows / coherence, 0)
            t = (np.abs(result.delay / result.delay_se) * np.sqrt(beyond_chance)).reshape(coherence_p.shape)
        return np.maximum(2 * stdtr(2 * self.n_windows - 2, -t), coherence_p)

    def _spectra(self, series: Array) -> Array:
        """(n_frequencies, n_windows, k), of unit length over the windows; NaN where nothing is left."""
        parts = []
        with np.errstate(divide="ignore", invalid="ignore"):
            for segment in self._segments:
                part = np.subtract(series[segment], series[segment.start], dtype=np.float64)
                if len(self._segments) > 1:
                    edge = np.minimum(np.arange(len(part)), np.arange(len(part))[::-1])
                    part -= part.mean(axis=0)
                    part *= np.sin(np.pi / 2 * np.minimum((edge[:, None] + 0.5) / _TAPER, 1)) ** 2
                parts.append(part)
            joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
            windows = sliding_window_view(joined, self.length, axis=0)[:: self.length // 2]
            real, imaginary = np.split((self._waves @ windows.mT).swapaxes(0, 1), 2)
            spectra = real + 1j * imaginary
            before = left = (real**2 + imaginary**2).sum(axis=1, keepdims=True)
            if self._given.size:
                spectra -= self._given @ (self._given.conj().mT @ spectra)
                left = (spectra.real**2 + spectra.imag**2).sum(axis=1, keepdims=True)
            return spectra * np.where(left > SINGULAR * before, left**-0.5, np.nan)

    def _fit_delay(self, coherency: Array) -> tuple[Array, Array]:
        """A line through zero, fitted to the phase with each frequency weighted by its precision."""
        omega = 2 * np.pi * self._frequencies[:, None, None]
        squared = np.minimum(coherency.real**2 + coherency.imag**2, 1 - 1e-12)
        precision = 2 * (self.n_windows - 1) * squared / (1 - squared)
        advance = (coherency[1:] * coherency[:-1].conj()).sum(axis=0)
        delay = -np.angle(advance) / (omega[1] - omega[0]) if len(omega) > 1 else np.zeros(coherency.shape[1:])
        # Anticorrelated series start from a phase of π, which is no delay.
        phase = np.angle(coherency)
        is_inverted = (np.cos(phase + omega * delay, dtype=np.float32) * np.sqrt(squared) * precision).sum(axis=0) < 0
        lag = np.pi * is_inverted - phase
        weights = precision * omega / (precision * omega**2).sum(axis=0)
        for _ in range(3):
            # Unwrapping around the line keeps one noisy frequency from adding a turn to all later ones.
            miss = lag - omega * delay
            miss -= 2 * np.pi * np.rint(miss * (0.5 / np.pi))
            delay = delay + np.einsum("fsv,fsv->sv", weights, miss)
        spread = weights / np.sqrt(precision)
        variance = (spread**2).sum(axis=0) + 2 * _NEIGHBOUR_CORRELATION * (spread[1:] * spread[:-1]).sum(axis=0)
        # The weights are estimates, and luck in them makes the fit look better than it is.
        return delay, np.sqrt(variance * (self.n_windows + 1) / (self.n_windows - 2))
