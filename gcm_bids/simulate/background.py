"""What real brains have besides the links of interest: shared networks, and a systemic signal."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gcm_bids.core.arrays import Array, as_generator
from gcm_bids.errors import UsageError

_SYSTEMIC_BAND = (0.01, 0.15)
_SYSTEMIC_KNEE = 0.05  # Hz


@dataclass(frozen=True, eq=False)
class Background:
    """Each network drives its regions with no lag. The systemic signal reaches each region at its own time."""

    loadings: Array  # (n_regions, n_networks), beside a region's own activity of 1
    systemic: float = 0.0  # its standard deviation, beside a region's signal of 1
    arrival: Array | float = 0.0  # seconds, for each region

    @classmethod
    def random(
        cls,
        n_regions: int,
        n_networks: int = 5,
        systemic: float = 0.0,
        random_state: int | np.random.Generator | None = None,
    ) -> "Background":
        """Each region has one main network, and a little of every other. Arrival times have an SD of 1 s."""
        rng = as_generator(random_state)
        loadings = rng.normal(0.05, 0.25, (n_regions, n_networks))
        loadings[np.arange(n_regions), np.arange(n_regions) % n_networks] = rng.uniform(0.8, 1.3, n_regions)
        return cls(loadings, systemic, rng.normal(0, 1, n_regions))

    def shared_input(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """For innovations of `shape`, (..., n_regions, n_steps)."""
        if len(self.loadings) != shape[-2]:
            raise UsageError(f"The background has {len(self.loadings)} regions, and the network {shape[-2]}.")
        networks = rng.standard_normal((*shape[:-2], self.loadings.shape[1], shape[-1]), dtype=np.float32)
        return self.loadings.astype(np.float32) @ networks

    def systemic_signal(self, shape: tuple[int, ...], step: float, rng: np.random.Generator) -> Array:
        frequencies = fft.rfftfreq(shape[-1], step)
        in_band = (frequencies >= _SYSTEMIC_BAND[0]) & (frequencies <= _SYSTEMIC_BAND[1])
        spectrum = (
            fft.rfft(rng.standard_normal((*shape[:-2], 1, shape[-1])))
            * in_band
            / np.hypot(1, frequencies / _SYSTEMIC_KNEE)
        )
        delays = np.zeros((shape[-2], len(frequencies)), complex)  # the band is a tiny part of these
        arrival = np.broadcast_to(self.arrival, shape[-2])
        delays[:, in_band] = np.exp(-2j * np.pi * np.outer(arrival, frequencies[in_band]))
        signal = fft.irfft((spectrum * delays).astype(np.complex64), shape[-1])
        return self.systemic * signal / signal.std(axis=-1, keepdims=True)
