"""Pairs of regions in two conditions, with a known coupling and lag in each. The TR is 1 s."""

from dataclasses import dataclass

import numpy as np
from scipy import fft


@dataclass(frozen=True)
class Side:
    coupling: float = 1.0
    neural: float = 0.0  # seconds by which the target follows, besides its vessels' delay
    block: int = 400  # volumes
    n_volumes: int = 400
    noise: float = 0.3
    stimulus: float = 0.0  # drives both regions at once
    systemic: float = 0.0  # reaches the target 1 s before the source

    @property
    def segments(self):
        return [slice(start, start + self.block) for start in range(0, self.n_volumes - self.block + 1, self.block)]


def _slow(rng, n_times, n_series):
    """Spectra of series with unit variance, as smooth as a haemodynamic response makes them."""
    response = (1 + 2j * np.pi * fft.rfftfreq(n_times) * 1.25) ** -3
    spectra = fft.rfft(rng.standard_normal((n_times, n_series), np.float32), axis=0) * response[:, None]
    return spectra / np.sqrt(np.mean(np.abs(response) ** 2))


def pairs(rng, side, vascular, n_sources=None):
    """Returns the sources, the targets and the stimulus. Each target's vessels delay it by its `vascular` seconds.

    Each target has its own source, or all have the one.
    """
    n_times, n_targets = fft.next_fast_len(side.n_volumes + 40, real=True), len(vascular)

    def later(seconds):
        return np.exp(-2j * np.pi * np.outer(fft.rfftfreq(n_times), seconds))

    stimulus, systemic = (_slow(rng, n_times, 1) for _ in range(2))
    source = _slow(rng, n_times, n_sources or n_targets)
    target = _slow(rng, n_times, n_targets) + side.coupling * source * later([side.neural]) + side.stimulus * stimulus
    source = source + side.stimulus * stimulus + side.systemic * systemic
    target = target * later(vascular) + side.systemic * systemic * later([-1.0])
    series = [fft.irfft(each, n_times, axis=0)[: side.n_volumes] for each in (source, target, stimulus)]
    return *(each + side.noise * rng.standard_normal(each.shape, np.float32) for each in series[:2]), series[2]


def vessels(rng, n_pairs):
    """1.5 s on average, and the same in both conditions."""
    return rng.normal(1.5, 0.4, n_pairs)
