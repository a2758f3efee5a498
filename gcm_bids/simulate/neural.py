"""Neural activity as a vector autoregression with delayed links."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import UsageError


@dataclass(frozen=True)
class Link:
    """`target` gains `strength` times `source`, one step and a further `delay` seconds later."""

    source: int
    target: int
    strength: float
    delay: float = 0.0


@dataclass(frozen=True)
class Network:
    """At each `step` (seconds), a region keeps `persistence` of its activity and gains its links and noise."""

    n_regions: int
    links: Sequence[Link] = ()
    persistence: float = 0.9
    step: float = 0.01

    def __post_init__(self) -> None:
        for link in self.links:
            if not (0 <= link.source < self.n_regions and 0 <= link.target < self.n_regions and link.delay >= 0):
                raise UsageError(f"{link} needs regions from 0 to {self.n_regions - 1}, and a delay of at least 0.")
        root = self._largest_root()
        if root >= 1:
            raise UsageError(
                f"The network is unstable (its largest root is {root:.4g}), so its activity would grow without bound. "
                "Weaken the links of its loops, or lower the persistence."
            )

    def filter(self, n_steps: int) -> Callable[[Array], Array]:
        """A function from the spectra of innovations to those of activity, (..., n_regions, n_frequencies).

        Solving the model per frequency gives its periodic steady state, with no loop over time.
        """
        turn = -2j * np.pi * np.fft.rfftfreq(n_steps)
        delayed = {lag: np.exp(turn * lag).astype(np.complex64) for lag in {1, *map(self._lag, self.links)}}
        own = 1 - self.persistence * delayed[1]
        order = self._feed_forward_order()
        if order is None:
            system = own[:, None, None] * np.eye(self.n_regions)
            for link in self.links:
                system[:, link.target, link.source] -= link.strength * delayed[self._lag(link)]
            transfer = np.linalg.inv(system).astype(np.complex64)
            return lambda spectra: np.einsum("fts,...sf->...tf", transfer, spectra)

        def feed_forward(spectra: Array) -> Array:
            for region in order:
                for link in (link for link in self.links if link.target == region):
                    spectra[..., region, :] += link.strength * delayed[self._lag(link)] * spectra[..., link.source, :]
                spectra[..., region, :] *= 1 / own
            return spectra

        return feed_forward

    def _lag(self, link: Link) -> int:
        return 1 + round(link.delay / self.step)

    def _feed_forward_order(self) -> list[int] | None:
        sources = {region: [k.source for k in self.links if k.target == region] for region in range(self.n_regions)}
        try:
            return list(TopologicalSorter(sources).static_order())
        except CycleError:
            return None

    def _largest_root(self) -> float:
        if self._feed_forward_order() is not None:
            return abs(self.persistence)
        n = self.n_regions
        companion = np.eye(n * max(map(self._lag, self.links)), k=-n)
        companion[:n, :n] = self.persistence * np.eye(n)
        for link in self.links:
            companion[link.target, (self._lag(link) - 1) * n + link.source] += link.strength
        return float(np.abs(np.linalg.eigvals(companion)).max())
