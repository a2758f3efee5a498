"""Clean series and their seeds: what every method starts from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import RunSummary, SeedSummary
from gcm_bids.prepare.denoise import glm_nuisance_basis
from gcm_bids.prepare.events import Event


@dataclass(frozen=True)
class RunInfo:
    name: str
    events: Callable[[], Sequence[Event]] = tuple  # read when needed, so that a faulty table stops nothing else
    mean_offset: float = 0.0  # how long after a volume's start its average slice is
    path: Path = Path()


@dataclass(frozen=True)
class Recording:
    """The clean runs of a scan, one after the other."""

    entities: dict[str, str]
    tr: float | None  # a loose table may come without one
    runs: tuple[RunInfo, ...]
    n_cycles: int  # per run, that were removed
    geometry: Geometry
    data: Array  # (n_times, n_columns); unit variance in each run, 0 in censored volumes
    spread: Array  # (n_runs, n_columns), the standard deviations that were divided out
    removed: tuple[Array, ...]  # per run, the coefficients of its nuisance basis
    confounds: tuple[Array, ...]  # per run, (n_times, k)
    timeline: Timeline
    results: Results[RunSummary]

    def events(self) -> list[Sequence[Event]]:
        return [run.events() for run in self.runs]

    def before_denoising(self, index: int, columns: Array | slice = slice(None)) -> Array:
        """The kept volumes of one run as they were, less their mean, for models with their own drift terms."""
        run = self.timeline.runs[index]
        series = np.array(self.data[run.rows, columns][run.keep], copy=None)
        series *= self.spread[index, columns]
        drift, coefficients = run.nuisance[:, 1:].astype(np.float32), self.removed[index][1:, columns]
        for rows in chunks(len(series), 32):
            series[rows] += drift[rows] @ coefficients
        return series

    def with_data_of(self, other: "Recording") -> "Recording":
        """The data of `other` on these columns. A column that it lacks holds zeros."""
        present = other.geometry.covers(self.geometry)
        if present.all():
            return other
        data, spread = np.zeros_like(self.data), np.zeros_like(self.spread)
        data[:, present], spread[:, present] = other.data, other.spread
        return replace(self, data=data, spread=spread)

    def glm_runs(self) -> list[RunSpan]:
        return [
            replace(
                span,
                times=span.times + run.mean_offset,
                nuisance=glm_nuisance_basis(span.times, span.keep, confounds),
            )
            for run, span, confounds in zip(self.runs, self.timeline.runs, self.confounds, strict=True)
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
    results: Results[SeedSummary]
