"""Where each run lies in a pooled series, and which of its volumes count."""

from dataclasses import dataclass, replace

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import span
from gcm_bids.core.windows import Windows


def stretches(flags: Array, offset: int = 0) -> list[slice]:
    """The unbroken stretches of True."""
    edges = np.flatnonzero(np.diff(flags.astype(np.int8), prepend=0, append=0)) + offset
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def bridge_gaps(series: Array, keep: Array) -> Array:
    """Replace the censored volumes of `series`, (n_times, k), by lines between their kept neighbours."""
    kept, gaps = np.flatnonzero(keep), np.flatnonzero(~keep)
    position = np.interp(gaps, kept, np.arange(len(kept)))
    before, after = kept[np.floor(position).astype(int)], kept[np.ceil(position).astype(int)]
    bridged = np.array(series)
    bridged[gaps] = series[before] + (position % 1)[:, None] * (series[after] - series[before])
    return bridged


@dataclass(frozen=True)
class RunSpan:
    rows: slice  # in the pooled series
    times: Array  # of each volume, in seconds on the clock of the run's events
    keep: Array  # False where a volume is censored
    nuisance: Array  # orthonormal basis, on the kept volumes, of what was regressed out


@dataclass(frozen=True)
class Timeline:
    runs: tuple[RunSpan, ...]
    used: Array  # per pooled volume: whether the analysis takes it

    @classmethod
    def of(cls, runs: list[RunSpan]) -> "Timeline":
        return cls(tuple(runs), np.concatenate([run.keep for run in runs]))

    def restricted(self, wanted: Array) -> "Timeline":
        return replace(self, used=self.used & wanted)

    def segments_by_run(self) -> list[list[slice]]:
        return [stretches(self.used[run.rows], run.rows.start) for run in self.runs]

    def segments(self) -> list[slice]:
        return [segment for run in self.segments_by_run() for segment in run]

    @property
    def n_removed(self) -> int:
        """The used volumes' share of the degrees of freedom that denoising took."""
        return round(sum(run.nuisance.shape[1] * self.used[run.rows].sum() / run.keep.sum() for run in self.runs))

    def windows(self, order: int) -> Windows:
        """The stretches of one run share an intercept, because one for a few rows biases the fit."""
        by_run = self.segments_by_run()
        groups = [index for index, run in enumerate(by_run) for _ in run]
        return Windows.over(len(self.used), order, self.segments(), groups)


def given_basis(timeline: Timeline, given: Array, order: int) -> tuple[Timeline, Array]:
    """The volumes whose `given` is known at lags 0 to `order`, and an orthonormal basis of those lags, 0 elsewhere."""
    known, lags = np.zeros_like(timeline.used), np.zeros((len(given), order + 1, given.shape[1]))
    for run in timeline.runs:
        for stretch in stretches(run.keep, run.rows.start):
            known[stretch.start + order : stretch.stop] = True
        rows = run.rows.start + np.flatnonzero((known & timeline.used)[run.rows])
        if len(rows):
            lagged = given[rows[:, None] - np.arange(order + 1)]
            lags[rows] = lagged - lagged.mean(axis=0)
    return timeline.restricted(known), span(lags)


def count_rows(used: Array, order: int) -> int:
    """The number of regression rows that the used volumes of one run give."""
    return sum(max(0, stretch.stop - stretch.start - order) for stretch in stretches(used))
