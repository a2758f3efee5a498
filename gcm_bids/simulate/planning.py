"""How often a group's verdicts find a neural lag, and how often they are false, before anyone is scanned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft, stats

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import one_thread
from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.errors import DataError
from gcm_bids.inference.design import Design
from gcm_bids.inference.margin import chance_of_finding, margin_for, steadied
from gcm_bids.inference.permutation import GroupTest, group_test
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import BEYOND, LAG, LAG_CHANGE
from gcm_bids.measures import lag_change
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.latency import LatencyFit, residual_lags
from gcm_bids.measures.network import pairwise_reversal, pairwise_terms
from gcm_bids.measures.probes import COUPLING, probe_pairs
from gcm_bids.prepare.denoise import denoise, nuisance_basis
from gcm_bids.settings.options import DEFAULTS
from gcm_bids.simulate.bold import standardised
from gcm_bids.simulate.brain import Brain

VERDICTS = (LAG, BEYOND, LAG_CHANGE)
_PLANTED_SUBJECTS = 30  # of each simulated brain; their mean and spread give the power of any number
_N_PERM = 500


@dataclass(frozen=True)
class Plan:
    n_subjects: Sequence[int] = (10, 20, 40, 80)
    tr: Sequence[float] = (1.0,)
    minutes: Sequence[float] = (10.0,)
    lag: float = 1.0
    coupling: float = COUPLING
    n_regions: int = 40
    systemic: float = 0.3
    noise: float = 0.5
    n_brains: int = 20
    random_seed: int = 0


@dataclass(frozen=True)
class Outlook:
    verdict: str
    tr: float
    minutes: float
    n_subjects: int
    power: float  # the share of planted links that get the verdict, with the right sign
    error_rate: float | None  # the share of studies without any neural lag that get it somewhere


@dataclass(frozen=True)
class Subject:
    series: Array  # (n_times, n_regions), denoised
    timeline: Timeline
    tr: float

    @classmethod
    def denoised(cls, run: Array, tr: float) -> "Subject":
        keep = np.ones(len(run), bool)
        basis = nuisance_basis(keep, DEFAULTS["highpass_cycles"], run[:, :0])
        timeline = Timeline.of([RunSpan(slice(0, len(run)), tr * np.arange(len(run)), keep, basis)])
        return cls(denoise(run, keep, basis)[0], timeline, tr)

    @property
    def seconds(self) -> float:
        return float(self.tr * self.timeline.used.sum())

    def shortened(self, seconds: float) -> "Subject":
        is_early = self.tr * np.cumsum(self.timeline.used) <= seconds
        return replace(self, timeline=self.timeline.restricted(is_early))

    def linked(self, ends: Array, delays: Array, coupling: float) -> "Subject":
        """Returns a copy in which each target has gained its source's series, so many seconds later."""
        (sources, targets), series = ends, self.series.copy()
        turns = np.exp(-2j * np.pi * np.outer(fft.rfftfreq(len(series), self.tr), delays))
        series[:, targets] += coupling * fft.irfft(fft.rfft(series[:, sources], axis=0) * turns, len(series), axis=0)
        return replace(self, series=series)

    def noisy(self, noise: float, rng: np.random.Generator) -> "Subject":
        if not noise:
            return self
        return replace(self, series=standardised(self.series, 0) + noise * rng.standard_normal(self.series.shape))

    def aligned(self) -> tuple[BandTransform, LatencyFit]:
        transform, series = BandTransform.over(self.timeline, self.tr), self.series.astype(np.float64)
        transform.balance(series)
        return transform, LatencyFit.fit(transform, transform(series))

    def measures(self, other_condition: "Subject") -> Array:
        """Returns the matrix behind each of the `VERDICTS`. For lagchange, the second half is the other condition's."""
        none, (transform, fit) = self.series[:, :0], self.aligned()
        directed = pairwise_terms(self.series, self.series, self.timeline.windows(1), none)[0]
        is_first = np.cumsum(self.timeline.used) <= self.timeline.used.sum() // 2
        sides = (
            lag_change.CrossCorrelation.of(
                BandTransform.over(self.timeline.restricted(half), self.tr, lag_change.BAND), series, series, none
            )
            for half, series in ((is_first, self.series), (~is_first, other_condition.series))
        )
        trgc = pairwise_reversal(self.series, self.timeline, none, 1, directed)
        return np.array([trgc, residual_lags(transform, fit.local, fit.local), lag_change.change_between(*sides)])


def simulated_outlooks(plan: Plan) -> Iterator[Outlook]:
    """Yields those of each design. Each brain has its own vessels and networks."""
    rng = np.random.default_rng(plan.random_seed)
    for tr, minutes in product(plan.tr, plan.minutes):
        powers, false_results = [], []
        for _ in range(plan.n_brains):
            brain = Brain.random(plan.n_regions, plan.systemic, 0, rng)
            runs = brain.runs(max(*plan.n_subjects, _PLANTED_SUBJECTS), tr, 60 * minutes, rng)
            study = _Study([Subject.denoised(run, tr) for run in runs], plan, rng)
            powers.append(study.powers([next(probe_pairs(plan.n_regions))], _PLANTED_SUBJECTS))
            false_results.append(study.false_results())
        yield from _outlooks(plan, tr, minutes, np.mean(powers, axis=0), np.mean(false_results, axis=0))


def pilot_outlooks(plan: Plan, pilot: Sequence[Subject]) -> Iterator[Outlook]:
    """Yields those of each length of run, without error rates: nobody knows the pilot's own neural lags."""
    rng, shortest = np.random.default_rng(plan.random_seed), min(subject.seconds for subject in pilot)
    if 60 * max(plan.minutes, default=0) > 1.05 * shortest:
        raise DataError(f"The pilot's shortest series has {shortest / 60:.1f} minutes. Give no longer --minutes.")
    for minutes in plan.minutes or [np.inf]:
        study = _Study([subject.shortened(60 * minutes) for subject in pilot], replace(plan, noise=0), rng)
        powers = study.powers(list(probe_pairs(study.n_regions)), len(pilot))
        yield from _outlooks(plan, pilot[0].tr, round(study.seconds / 60, 1), powers, None)


def _outlooks(plan: Plan, tr: float, minutes: float, powers: Array, error_rates: Array | None) -> Iterator[Outlook]:
    for (row, verdict), (column, n_subjects) in product(enumerate(VERDICTS), enumerate(plan.n_subjects)):
        error_rate = None if error_rates is None else float(error_rates[row, column])
        yield Outlook(verdict, tr, minutes, n_subjects, float(powers[row, column]), error_rate)


class _Study:
    """Subjects who share a brain. Results are (n_verdicts, n_sizes), for the plan's numbers of subjects.

    The plan's noise comes last, since no link passes on that of the scanner.
    """

    @one_thread()
    def __init__(self, subjects: Sequence[Subject], plan: Plan, rng: np.random.Generator) -> None:
        self._subjects, self._plan, self._rng = subjects, plan, rng
        self.n_regions, self.seconds = subjects[0].series.shape[1], float(np.mean([each.seconds for each in subjects]))
        pairs = np.triu_indices(self.n_regions, 1)
        scanned = (subject.noisy(plan.noise, rng) for subject in subjects)
        self._unlinked = np.stack([each.measures(each)[:, *pairs] for each in scanned], axis=1, dtype=np.float32)
        self._margins = [margin_for(self.seconds, self.n_regions) * (verdict == BEYOND) for verdict in VERDICTS]

    @one_thread()
    def powers(self, rounds: Sequence[Array], n_planted: int) -> Array:
        """The links of each of the `rounds` are planted together, in the first `n_planted` subjects."""
        plan, subjects = self._plan, self._subjects[:n_planted]
        latency = np.mean([subject.aligned()[1].latency for subject in subjects], axis=0)

        def planted(subject: Subject, ends: Array) -> Array:
            of_vessels = latency[ends[1]] - latency[ends[0]]
            later, at_once = (subject.linked(ends, of_vessels + lag, plan.coupling) for lag in (plan.lag, 0))
            return later.noisy(plan.noise, self._rng).measures(at_once.noisy(plan.noise, self._rng))[:, *ends]

        values = np.array([np.hstack([planted(subject, ends) for ends in rounds]) for subject in subjects])
        means, errors = steadied(values.mean(axis=0), stats.sem(values), len(values) - 1)

        def power(row: int, size: int) -> float:
            if Design.build(size, None, {}).smallest_p(_N_PERM, "both") >= ALPHA:
                return 0
            # Sign flips need only the sizes of the values, so a small pilot can stand in several times.
            null = self._test(self._unlinked[row, np.arange(size) % len(self._subjects)]).null_max
            critical, own_errors = float(np.quantile(null, 1 - ALPHA)), errors[row] * np.sqrt(len(values) / size)
            return float(chance_of_finding(means[row], own_errors, size - 1, critical, self._margins[row]).mean())

        return np.array([[power(row, size) for size in plan.n_subjects] for row in range(len(VERDICTS))])

    def false_results(self) -> Array:
        """Returns the share that have any, of the studies into which the subjects are dealt."""

        def has_any(values: Array, margin: float) -> bool:
            return bool(np.any((self._test(values).p_fwe < ALPHA) & (np.abs(values.mean(axis=0)) >= margin)))

        def share(values: Array, margin: float, size: int) -> float:
            starts = range(0, len(values) - size + 1, size)
            return float(np.mean([has_any(values[start : start + size], margin) for start in starts]))

        by_verdict = zip(self._unlinked, self._margins, strict=True)
        return np.array([[share(*own, size) for size in self._plan.n_subjects] for own in by_verdict])

    def _test(self, values: Array) -> GroupTest:
        return group_test(values, Design.build(len(values), None, {}), _N_PERM, "both", self._rng)
