"""The values that pass between the participant level's nodes."""

from dataclasses import dataclass, replace

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.io.confounds import Confounds
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.results import Results
from gcm_bids.io.scan import Run, Scan
from gcm_bids.prepare.denoise import glm_nuisance_basis


@dataclass(frozen=True)
class RunSeries:
    """One run without its dummy volumes."""

    run: Run
    geometry: Geometry
    data: Array  # (n_times, n_columns), float32
    confounds: Confounds

    def restricted(self, columns: Array) -> "RunSeries":
        return replace(self, geometry=self.geometry.restricted(columns), data=self.data.compress(columns, axis=1))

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
    removed: tuple[Array, ...]  # per run, the coefficients of its nuisance basis
    confounds: tuple[Array, ...]  # per run, (n_times, k)
    timeline: Timeline
    results: Results

    def before_denoising(self, index: int, columns: Array | slice = slice(None)) -> Array:
        """The kept volumes of one run as they were, less their mean, for models with their own drift terms."""
        run = self.timeline.runs[index]
        series = np.array(self.data[run.rows, columns][run.keep], copy=None)
        series *= self.spread[index, columns]
        drift, coefficients = run.nuisance[:, 1:].astype(np.float32), self.removed[index][1:, columns]
        for rows in chunks(len(series), 32):
            series[rows] += drift[rows] @ coefficients
        return series

    def glm_runs(self) -> list[RunSpan]:
        return [
            replace(
                span,
                times=span.times + run.timing.mean_offset,
                nuisance=glm_nuisance_basis(span.times, span.keep, confounds),
            )
            for run, span, confounds in zip(self.scan.runs, self.timeline.runs, self.confounds, strict=True)
        ]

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
    search_region: Array | None  # that of --seed-within, as a flag for each column


@dataclass(frozen=True)
class Seeds:
    seeds: tuple[Seed, ...]
    results: Results
