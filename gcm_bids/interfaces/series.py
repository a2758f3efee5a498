"""The values that pass between the participant level's nodes."""

from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.io.confounds import Confounds
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.results import Results
from gcm_bids.io.scan import Run, Scan


@dataclass(frozen=True)
class RunSeries:
    """One run without its dummy volumes."""

    run: Run
    geometry: Geometry
    data: Array  # (n_times, n_columns), float32
    confounds: Confounds

    @property
    def keep(self) -> Array:
        return self.confounds.keep[self.confounds.n_dummy :]

    @property
    def times(self) -> Array:
        timing = self.run.timing
        return timing.start_time + timing.tr * (self.confounds.n_dummy + np.arange(len(self.data)))


@dataclass(frozen=True)
class Recording:
    """The clean runs of a scan, one after the other."""

    scan: Scan
    geometry: Geometry
    data: Array  # (n_times, n_columns); unit variance in each run, 0 in censored volumes
    spread: Array  # (n_runs, n_columns), the standard deviations that were divided out
    timeline: Timeline
    results: Results

    def mean_series(self, columns: Array) -> Array:
        """The mean of some columns in their own units, then scaled to unit variance in each run."""
        series = np.empty(len(self.data))
        for run, spread in zip(self.timeline.runs, self.spread, strict=True):
            mean = self.data[run.rows, columns] @ spread[columns].astype(np.float64)
            series[run.rows] = mean / (mean[run.keep].std() or 1)
        return series


@dataclass(frozen=True)
class Seed:
    name: str
    columns: Array
    centre: int  # the column at its peak or middle
    series: Array


@dataclass(frozen=True)
class Seeds:
    seeds: tuple[Seed, ...]
    results: Results
