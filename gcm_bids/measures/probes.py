"""Neural lags that are planted into a copy of a subject's own series, to see what `reslag` makes of them."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import one_thread
from gcm_bids.measures.band import BandTransform, unit_length
from gcm_bids.measures.latency import LatencyFit, residual_lags

LAGS = (1.0, 2.0)  # seconds
COUPLING = 0.7  # the share of its source's series that a target gains
N_PROBES = 32
_REGIONS_PER_PROBE = 8  # more links at once would move the other regions' latencies


def probe_pairs(n_regions: int) -> Iterator[Array]:
    """Yields the sources and targets, (2, k), that are planted together. All subjects get the same."""
    rng, at_once = np.random.default_rng(0), max(1, n_regions // _REGIONS_PER_PROBE)
    for start in range(0, N_PROBES, at_once):
        yield rng.permutation(n_regions)[: 2 * min(at_once, N_PROBES - start)].reshape(2, -1)


@one_thread()
def probe_lags(transform: BandTransform, regions: Array, latency: Array, as_targets: Array | None = None) -> Array:
    """Returns the reslag of each planted link, (n_lags, n_probes), from the coefficients of the `regions`.

    A region is replaced by its column of `as_targets` where it is one, as a mean of voxels is by a voxel.
    """
    is_usable = np.isfinite(latency)
    regions, latency = regions[:, is_usable], latency[is_usable]
    receiving = regions if as_targets is None else as_targets[:, is_usable]

    def planted(lag: float, sources: Array, targets: Array) -> Array:
        # What a target receives goes through its own vessels, and not through those of the source.
        passed_on = transform.earlier(regions[:, sources], latency[sources] - latency[targets] - lag)
        copy = regions.copy()
        copy[:, targets] = unit_length(receiving[:, targets] + COUPLING * passed_on)
        local = LatencyFit.fit(transform, copy).local
        return residual_lags(transform, local, local)[sources, targets]

    return np.array([np.concatenate([planted(lag, *ends) for ends in probe_pairs(len(latency))]) for lag in LAGS])


def as_metadata(probes: Array) -> dict[str, list[list[float]]]:
    return {"Probes": probes.round(3).tolist()}
