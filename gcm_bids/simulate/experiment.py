"""How often a single subject's tests find a link, for a given acquisition."""

from dataclasses import dataclass, field

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.measures.direction import direction_test
from gcm_bids.measures.geweke import granger_runs
from gcm_bids.simulate.bold import Hrf, simulate_bold
from gcm_bids.simulate.neural import Link, Network

ALPHA = 0.05


@dataclass(frozen=True)
class Rates:
    """The shares of runs that are significant at p < 0.05, with the right and with the wrong sign."""

    found: float
    reversed: float

    @classmethod
    def of(cls, effect: Array, p: Array) -> "Rates":
        return cls(float(np.mean((p < ALPHA) & (effect > 0))), float(np.mean((p < ALPHA) & (effect < 0))))


@dataclass(frozen=True)
class Power:
    dgc: Rates
    trgc: Rates


def pair(strength: float, delay: float, persistence: float = 0.9) -> Network:
    """Two regions, of which the first drives the second."""
    return Network(2, [Link(0, 1, strength, delay)], persistence)


def dgc_with_null(runs: Array, order: int) -> tuple[Array, Array]:
    """dgc in each of `runs`, (n_runs, n_times, 2), and between series of different runs."""
    x, y = runs[..., 0], runs[..., 1]
    return granger_runs(x, y, order).difference, granger_runs(x, np.roll(y, 1, axis=0), order).difference


def dgc_rates(runs: Array, order: int = 1) -> Rates:
    observed, null = dgc_with_null(runs, order)
    return Rates.of(observed, pooled_p(np.abs(observed), np.abs(null)))


def direction_tests(runs: Array, order: int = 1) -> tuple[Array, Array]:
    results = [direction_test(run[:, 0], run[:, 1], order=order) for run in runs]
    return np.concatenate([r.effect for r in results]), np.concatenate([r.p for r in results])


@dataclass(frozen=True)
class Experiment:
    """Runs of two regions, of which the first drives the second with that `strength` and `delay` (seconds)."""

    tr: float = 1.0
    n_volumes: int = 300
    strength: float = 0.3
    delay: float = 0.05
    noise: float = 0.2
    hrf: Hrf = field(default_factory=Hrf)
    n_runs: int = 1000
    random_seed: int = 0

    def simulate(self) -> Array:
        return simulate_bold(
            pair(self.strength, self.delay),
            tr=self.tr,
            n_volumes=self.n_volumes,
            n_runs=self.n_runs,
            hrf=self.hrf,
            scanner_noise=self.noise,
            random_state=self.random_seed,
        )


def power(experiment: Experiment, order: int = 1) -> Power:
    """The power of one uncorrected test in one subject.

    Power is the chance of finding a link that is really there. It is estimated by simulating many runs of two regions,
    of which the first drives the second, and counting those with p < 0.05. A whole-brain map, which is corrected for
    its many tests, has less.

    Parameters
    ----------
    experiment : Experiment
        The acquisition (`tr` in seconds, `n_volumes`, and `noise`, the scanner's standard deviation beside a signal of
        1), the link (`strength`, and `delay` in seconds), the haemodynamic response (`hrf`), and the simulation's
        `n_runs` and `random_seed`.
    order : int
        The number of lags: how many earlier volumes are used to predict each one.

    Returns
    -------
    Power
        `dgc`, for the Granger difference of `granger`, tested against pairs of series from different runs; and `trgc`,
        for the time-reversed one of `direction_test`.
        Each has two shares of the runs, from 0 to 1: `found`, significant with the right sign, and `reversed`,
        significant with the wrong one.

    Examples
    --------
    >>> from gcm_bids.simulate import Experiment, power
    >>> rates = power(Experiment(tr=1, n_volumes=300, strength=0.5, delay=0.3, n_runs=20, random_seed=0)).trgc
    >>> rates.found > 0.8, rates.reversed < 0.1
    (True, True)

    References
    ----------
    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.

    Haufe S, Nikulin VV, Müller K-R, Nolte G (2013). A critical assessment of connectivity measures for EEG data: a
    simulation study. NeuroImage 64:120–133.
    """
    runs = experiment.simulate()
    trgc = Rates.of(*direction_tests(runs, order))  # first, because it checks the order against the rows
    return Power(dgc_rates(runs, order), trgc)
