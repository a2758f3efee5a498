"""Choosing a map's order, and checking the model on a sample of voxels."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline, bridge_gaps, count_rows
from gcm_bids.measures.model_checks import FittedModel, order_criteria
from gcm_bids.methods.cases import Case
from gcm_bids.model.recording import Recording
from gcm_bids.prepare.denoise import refill_slow_cycles
from gcm_bids.settings import Settings

_SAMPLE_SIZE = 200
_HIGHEST_ORDER = 8
_ROWS_PER_PARAMETER = 5


class ModelChecks(TypedDict, total=False):
    """Empty where no series is coupled to the seed."""

    SampleSize: int
    OrderVotes: dict[str, list[int]]
    StableShare: float
    WhiteShare: float
    SeedLargestRoot: float
    SeedWhitenessP: float


def highest_order(timeline: Timeline, n_series: int) -> int:
    """The highest order worth comparing: it keeps half of the rows, and enough for its parameters."""
    rows = [
        sum(count_rows(timeline.used[run.rows], order) for run in timeline.runs) for order in range(_HIGHEST_ORDER + 1)
    ]
    fits = [o for o in range(2, _HIGHEST_ORDER + 1) if rows[o] >= max(rows[1] / 2, _ROWS_PER_PARAMETER * n_series * o)]
    return max(fits, default=1)


def coupled_sample(recording: Recording, case: Case) -> Array:
    """Series from outside the seed that are at least half as correlated with it as the best one is."""
    seed = (case.seed.series * recording.timeline.used).astype(np.float32)
    correlation = np.abs(seed @ recording.data) / (seed @ seed)
    correlation[correlation > 1 - 1e-4] = -1  # a copy of the seed has no model
    if len(case.seed.columns) < len(correlation):
        correlation[case.seed.columns] = -1
    coupled = np.flatnonzero(correlation >= max(correlation.max() / 2, 0))
    return recording.data[:, coupled[:: len(coupled) // _SAMPLE_SIZE + 1]]


def order_in_words(settings: Settings, among: str = "series coupled to the seed") -> str:
    if isinstance(settings.order, int):
        return f"order {settings.order}"
    return f"the order that {settings.order.upper()} most often selected among the {among}"


def checked_order(recording: Recording, case: Case, settings: Settings) -> int:
    """Returns the order of the case's maps, and warns if the model is unstable."""
    model = _fit_sample(recording, case, settings)
    return model.order if model else settings.least_order


def order_and_checks(recording: Recording, case: Case, settings: Settings) -> tuple[int, ModelChecks]:
    """Returns that order, and the checks for the case's report, which take most of the time."""
    if not (model := _fit_sample(recording, case, settings)):
        return settings.least_order, {}
    return model.order, {
        "SampleSize": model.sample.partners.shape[1],
        "OrderVotes": {name: counts.tolist() for name, counts in model.sample.votes.items()},
        "StableShare": float(np.mean(model.pairs.largest_roots < 1)),
        "WhiteShare": float(np.mean(model.pairs.whiteness_p() >= 0.05)),
        "SeedLargestRoot": float(model.seed_alone.largest_roots[0]),
        "SeedWhitenessP": float(model.seed_alone.whiteness_p()[0]),
    }


@dataclass(frozen=True)
class _Sample:
    case: Case
    seed: Array
    partners: Array

    @cached_property
    def votes(self) -> dict[str, Array]:
        """For each criterion, how many of the partners it gives each order."""
        timeline, given = self.case.timeline, self.case.given
        windows = timeline.windows(highest_order(timeline, 2 + given.shape[1]))
        criteria = order_criteria(windows, self.seed, self.partners, given)
        return {name: np.bincount(values.argmin(axis=0), minlength=windows.order) for name, values in criteria.items()}


@dataclass(frozen=True)
class _SampleModel:
    sample: _Sample
    order: int
    pairs: FittedModel
    seed_alone: FittedModel


def _fit_sample(recording: Recording, case: Case, settings: Settings) -> _SampleModel | None:
    """Returns None where no series is coupled to the seed."""
    series = np.column_stack([case.seed.series, coupled_sample(recording, case)])
    if series.shape[1] == 1:
        return None
    for run in case.timeline.runs:
        series[run.rows] = refill_slow_cycles(bridge_gaps(series[run.rows], run.keep), recording.n_cycles)
    sample, order = _Sample(case, series[:, 0], series[:, 1:]), settings.order
    if isinstance(order, str):
        criterion, order = order, int(sample.votes[order].argmax()) + 1
        notes.inform(f"{case.title}: {criterion.upper()} selects order {order}.")
    windows = case.timeline.windows(order)
    windows.require_rows(2 + case.given.shape[1])
    pairs, seed_alone = (FittedModel(windows, sample.seed, others, case.given) for others in (sample.partners, None))
    if np.mean(pairs.largest_roots < 1) < 0.95 or seed_alone.largest_roots[0] >= 1:
        notes.warn(f"{case.title}: the model is unstable for the seed or its partners. Look for drifts and spikes.")
    return _SampleModel(sample, order, pairs, seed_alone)
