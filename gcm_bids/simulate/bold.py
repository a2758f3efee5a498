"""From neural activity to sampled BOLD, as in Roebroeck et al. (2005)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from gcm_bids.core.arrays import Array, as_generator, chunks
from gcm_bids.core.threads import threaded_map
from gcm_bids.errors import UsageError
from gcm_bids.simulate.background import Background
from gcm_bids.simulate.neural import Network

_SETTLING_TIME = 40.0  # seconds that are dropped, so that a run's end does not wrap round to its start


@dataclass(frozen=True)
class Hrf:
    """Boynton's gamma function of width `tau`, or SPM's double gamma, `latency` seconds late."""

    model: str = "boynton"
    tau: float = 0.5
    latency: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in ("boynton", "spm"):
            raise UsageError(f"The response model must be 'boynton' or 'spm'; got {self.model!r}.")

    def spectrum(self, frequencies: Array) -> Array:
        s = 2j * np.pi * frequencies
        shape = (1 + s * self.tau) ** -3 if self.model == "boynton" else (1 + s) ** -6 - (1 + s) ** -16 / 6
        return (shape * np.exp(-s * self.latency)).astype(np.complex64)


def n_steps_for(network: Network, duration: float) -> int:
    longest_path = sum(sorted(link.delay for link in network.links)[-network.n_regions :])
    return fft.next_fast_len(round((duration + _SETTLING_TIME + longest_path) / network.step), real=True)


def respond(network: Network, innovations: Array, hrf: Hrf | Sequence[Hrf] | None) -> Array:
    """Noise-free BOLD at every step, or without `hrf` the activity itself: (..., n_regions, n_steps)."""
    n_steps = innovations.shape[-1]
    spectra = network.filter(n_steps)(fft.rfft(innovations))
    if hrf is not None:
        per_region = [hrf] * network.n_regions if isinstance(hrf, Hrf) else hrf
        if len(per_region) != network.n_regions:
            raise UsageError(
                f"Give one Hrf, or one for each of the {network.n_regions} regions; got {len(per_region)}."
            )
        spectra *= np.array([_response(each, n_steps, network.step) for each in per_region])
    return fft.irfft(spectra, n_steps)


@lru_cache(8)
def _response(hrf: Hrf, n_steps: int, step: float) -> Array:
    return hrf.spectrum(fft.rfftfreq(n_steps, step))


def standardised(series: Array, axis: int = -1) -> Array:
    return (series - series.mean(axis=axis, keepdims=True)) / series.std(axis=axis, keepdims=True)


def simulate_bold(
    network: Network,
    *,
    tr: float,
    n_volumes: int,
    n_runs: int = 1,
    hrf: Hrf | Sequence[Hrf] | None = Hrf(),
    bold_noise: float | Sequence[float] = 0.2,
    scanner_noise: float | Sequence[float] = 0.2,
    random_state: int | np.random.Generator | None = None,
    background: Background | None = None,
) -> Array:
    """Simulate independent fMRI runs of a network whose links are known.

    Neural activity is generated in fine steps of time and blurred by the haemodynamic response, the slow change of
    blood oxygenation (BOLD) that follows activity. It is sampled once per volume, and two kinds of noise are added in
    turn. Each noise is a standard deviation, one for all regions or one each, beside a signal of unit variance.

    Parameters
    ----------
    network : Network
        The regions, and the links between them. `Link(0, 1, strength, delay)` makes region 0 drive region 1, with a
        delay in seconds.
    tr : float
        Seconds between volumes.
    n_volumes : int
        Volumes in each run; at least 2.
    n_runs : int
        The number of runs.
    hrf : Hrf, list of Hrf, or None
        The haemodynamic response. For response latencies that vary by region, give each its own `Hrf`. With None, the
        neural activity itself is sampled.
    bold_noise : float or (n_regions,) floats
        White noise in the BOLD signal, which is added first.
    scanner_noise : float or (n_regions,) floats
        White noise of the measurement, which is added once the signal is scaled to unit variance again.
    random_state : int or numpy.random.Generator, optional
        Makes the runs repeatable.
    background : Background, optional
        Activity that regions share without any link: common networks, and a systemic signal that reaches each region at
        its own time.

    Returns
    -------
    (n_runs, n_volumes, n_regions) array
        In arbitrary units, with a mean near 0 and a variance of about `1 + scanner_noise**2`.

    Examples
    --------
    >>> from gcm_bids import granger
    >>> from gcm_bids.simulate import Link, Network, simulate_bold
    >>> network = Network(2, [Link(source=0, target=1, strength=0.3, delay=0.1)])
    >>> runs = simulate_bold(network, tr=1, n_volumes=500, n_runs=2, random_state=0)
    >>> runs.shape
    (2, 500, 2)
    >>> [granger(run[:, 0], run[:, 1]).difference > 0 for run in runs]  # region 0 leads
    [True, True]

    References
    ----------
    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.

    Boynton GM, Engel SA, Glover GH, Heeger DJ (1996). Linear systems analysis of functional magnetic resonance imaging
    in human V1. Journal of Neuroscience 16:4207–4221.
    """
    if not (tr >= network.step and n_volumes >= 2 and n_runs >= 1):
        raise UsageError(
            f"Need a tr of at least {network.step:g} s, 2 volumes and 1 run; got {tr}, {n_volumes}, {n_runs}."
        )
    n_steps = n_steps_for(network, tr * n_volumes)
    sampled = np.round(np.arange(n_volumes) * tr / network.step).astype(int)
    batches = list(chunks(n_runs, max(1, 2**21 // (n_steps * network.n_regions))))

    def simulate(job: tuple[slice, np.random.Generator]) -> Array:
        batch, rng = job
        innovations = rng.standard_normal((batch.stop - batch.start, network.n_regions, n_steps), dtype=np.float32)
        if background:
            innovations += background.shared_input(innovations.shape, rng)
        series = respond(network, innovations, hrf)[..., sampled].mT.astype(np.float64)
        if background and background.systemic:
            series = (
                standardised(series, axis=1)
                + background.systemic_signal(innovations.shape, network.step, rng)[..., sampled].mT
            )
        for noise in (bold_noise, scanner_noise):
            series = standardised(series, axis=1) + np.asarray(noise) * rng.standard_normal(series.shape)
        return series

    generators = as_generator(random_state).spawn(len(batches))
    return np.concatenate(list(threaded_map(simulate, zip(batches, generators, strict=True))))
