"""Series as their Fourier coefficients within a band, where a shift in time is a turn of each."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gcm_bids.core.arrays import Array, as_band
from gcm_bids.core.regression import span
from gcm_bids.core.timeline import Timeline, bridge_gaps, stretches
from gcm_bids.errors import DataError

BAND = (0.01, 0.12)
LONGEST_BRIDGE = 5.0  # seconds
_TAPER = 6.0  # seconds at each end of a segment
_PADDING = 8.0  # seconds, so that a shifted segment does not wrap round
_MOST_GAIN = 4.0


class BandTransform:
    """Each segment is centred, tapered and transformed alone, so nothing crosses between two.

    Coefficients are real arrays, (2 · n_frequencies, k): all real parts, then all imaginary ones. The product of two
    columns of length 1 is then their correlation within the band.
    """

    def __init__(
        self,
        segments: Sequence[slice],
        tr: float,
        band: Sequence[float],
        keep: Array | None = None,
        shortest: float = 0,
    ) -> None:
        """Volumes that are False in `keep` count as lines between their neighbours."""
        band = as_band(band, tr)
        low, high = band[0], min(band[1], 0.45 / tr)
        self._segments = [segment for segment in segments if segment.stop - segment.start >= max(3, shortest / tr)]
        self.duration = duration = tr * sum(segment.stop - segment.start for segment in self._segments)
        if (high - low) * duration < 4:
            raise DataError(
                f"{duration:g} s of series at a TR of {tr:g} s hold too little of the band {band[0]:g}–{band[1]:g} Hz."
            )
        self._keep = keep
        frequencies, self._waves, self._tapers, self._tr = [], [], [], tr
        for segment in self._segments:
            times = tr * (np.arange(segment.stop - segment.start) + 0.5)
            length = tr * len(times)
            number = math.ceil((high - low) * (length + _PADDING))
            frequencies.append(low + (high - low) * (np.arange(number) + 0.5) / number)
            taper = np.sin(np.pi / 2 * np.minimum(np.minimum(times, length - times) / min(_TAPER, length / 2), 1)) ** 2
            self._tapers.append(taper)
            waves = np.exp(-2j * np.pi * np.outer(frequencies[-1], times)) * taper / np.sqrt(number)
            waves -= np.outer(waves.sum(axis=1), taper) / taper.sum()
            if keep is not None:
                waves = waves @ bridge_gaps(np.eye(len(times)), keep[segment])
            self._waves.append(np.vstack([waves.real, waves.imag]))
        self.omega = 2 * np.pi * np.concatenate(frequencies)
        self._white = np.concatenate([sum(np.split((waves**2).sum(axis=1), 2)) for waves in self._waves])
        self._oversampling = max(1.0, len(self.omega) / ((high - low) * duration))
        self._gain = np.ones(len(self.omega))
        self.chance = self._chance(self._white)

    @classmethod
    def over(cls, timeline: Timeline, tr: float, band: Sequence[float] = BAND, shortest: float = 0) -> "BandTransform":
        """Segments under `shortest` seconds are left out.

        Short gaps of censoring are bridged. The band's periods are far longer, and cutting there leaves nothing.
        """
        joined = timeline.used.copy()
        for run in timeline.runs:
            for gap in stretches(~run.keep, run.rows.start):
                is_inner = run.rows.start < gap.start and gap.stop < run.rows.stop
                if is_inner and (gap.stop - gap.start) * tr <= LONGEST_BRIDGE:
                    joined[gap] = timeline.used[gap.start - 1] and timeline.used[gap.stop]
        is_bridged = (joined != timeline.used).any()
        return cls(replace(timeline, used=joined).segments(), tr, band, timeline.used if is_bridged else None, shortest)

    def __call__(self, series: Array) -> Array:
        """Columns of length 1, in the precision of `series`; 0 for a series that is constant or not finite."""
        dtype, parts = np.result_type(series.dtype, np.float32), []
        with np.errstate(invalid="ignore", over="ignore"):
            for segment, waves in zip(self._segments, self._waves, strict=True):
                parts.append(
                    np.split(waves.astype(dtype) @ np.subtract(series[segment], series[segment.start], dtype=dtype), 2)
                )
            coefficients = np.concatenate([part[half] for half in (0, 1) for part in parts])
            return unit_length(coefficients * np.tile(self._gain, 2).astype(dtype)[:, None])

    def balance(self, sample: Array) -> None:
        """Flatten the usual spectrum halfway. A lag shows most at the band's top, where BOLD has the least power."""
        power = sum(np.split((self(sample) ** 2).mean(axis=1, dtype=np.float64), 2))
        if len(np.unique(self.omega)) > 5 and np.all(power > 0):
            curve = np.polyfit(self.omega, np.log(power / self._white), 2, w=np.sqrt(self._white))
            smooth = np.exp(np.polyval(curve, self.omega))
            self._gain = np.minimum((smooth / smooth.max()) ** -0.25, _MOST_GAIN)
            self.chance = self._chance(self._white * smooth * self._gain**2)

    def _chance(self, power: Array) -> float:
        """The variance of a correlation between independent series."""
        return float(self._oversampling * (power**2).sum() / power.sum() ** 2 / 2)

    def curvature_by_chance(self, first: Array, second: Array) -> float:
        """Returns the SD of a cross-correlation's curvature, between independent series with the spectra of these."""
        one, other = (sum(np.split((each**2).mean(axis=1, dtype=np.float64), 2)) for each in (first, second))
        return float(np.sqrt(self._oversampling * np.sum(one * other * self.omega**4) / 2))

    def overlap(self, seconds: float) -> float:
        """Returns the share of a correlation that is left when the tapered segments are shifted against each other."""
        places = [np.arange(len(taper)) for taper in self._tapers]
        shifted = (
            np.interp(at + seconds / self._tr, at, taper, 0, 0) for at, taper in zip(places, self._tapers, strict=True)
        )
        return float(sum(map(np.dot, self._tapers, shifted)) / sum(map(np.dot, self._tapers, self._tapers)))

    @property
    def block_length(self) -> float:
        """The length in seconds of the segment that a volume is in, on average."""
        lengths = self._tr * np.array([len(taper) for taper in self._tapers])
        return float(lengths @ lengths / lengths.sum())

    def earlier(self, coefficients: Array, seconds: Array | float) -> Array:
        """Each column moved back in time by its own `seconds`."""
        angles = (self.omega[:, None] * seconds).astype(coefficients.dtype)
        (real, imaginary), cosine, sine = np.split(coefficients, 2), np.cos(angles), np.sin(angles)
        return np.vstack([real * cosine - imaginary * sine, real * sine + imaginary * cosine])

    def derivative(self, coefficients: Array) -> Array:
        (real, imaginary), omega = np.split(coefficients, 2), self.omega[:, None].astype(coefficients.dtype)
        return np.vstack([-omega * imaginary, omega * real])

    def mean_square_frequency(self, coefficients: Array) -> float:
        return float((self.derivative(coefficients) ** 2).sum() / max((coefficients**2).sum(), 1e-30))

    def with_shifts(self, coefficients: Array) -> Array:
        """An orthonormal basis of these series, shifted by anything up to about two seconds."""
        series = [coefficients.astype(np.float64)]
        for _ in range(3):
            series.append(self.derivative(series[-1]))
        return span(np.hstack(series)).astype(coefficients.dtype)


def unit_length(columns: Array) -> Array:
    norms = np.sqrt(np.einsum("fk,fk->k", columns, columns))
    is_usable = np.isfinite(norms) & (norms > 0)
    return np.where(is_usable, columns / np.where(is_usable, norms, 1), 0)
