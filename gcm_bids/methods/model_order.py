"""Choosing a map's order, and checking the model on a sample of voxels."""

from typing import TypedDict

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline, bridge_gaps, count_rows
from gcm_bids.measures.model_checks import order_criteria, stability_and_whiteness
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


def choose_order(seed: Array, sample: Array, case: Case, settings: Settings) -> tuple[int, dict[str, Array]]:
    """The order, and for each criterion how many of the sample it gives each order."""
    windows = case.timeline.windows(highest_order(case.timeline, 2 + case.given.shape[1]))
    criteria = order_criteria(windows, seed, sample, case.given)
    votes = {name: np.bincount(values.argmin(axis=0), minlength=windows.order) for name, values in criteria.items()}
    if isinstance(settings.order, int):
        return settings.order, votes
    order = int(votes[settings.order].argmax()) + 1
    notes.inform(f"{case.title}: {settings.order.upper()} selects order {order}.")
    return order, votes


def order_in_words(settings: Settings, among: str = "series coupled to the seed") -> str:
    if isinstance(settings.order, int):
        return f"order {settings.order}"
    return f"the order that {settings.order.upper()} most often selected among the {among}"


def checked_order(recording: Recording, case: Case, settings: Settings) -> int:
    """Returns the order of the case's maps, and warns if the model is unstable."""
    return check_model(recording, case, settings, needs_votes=False)[0]


def check_model(recording: Recording, case: Case, settings: Settings, *, needs_votes: bool) -> tuple[int, ModelChecks]:
    """Returns that order, and the checks for its report. The criteria's votes take most of the time."""
    sample = coupled_sample(recording, case)
    if not sample.shape[1]:
        return settings.least_order, {}
    series = np.column_stack([case.seed.series, sample])
    for run in case.timeline.runs:
        series[run.rows] = refill_slow_cycles(bridge_gaps(series[run.rows], run.keep), recording.n_cycles)
    seed, sample = series[:, 0], series[:, 1:]
    if needs_votes or not isinstance(settings.order, int):
        order, votes = choose_order(seed, sample, case, settings)
    else:
        order, votes = settings.order, {}
    windows = case.timeline.windows(order)
    windows.require_rows(2 + case.given.shape[1])
    roots, whiteness = stability_and_whiteness(windows, seed, sample, case.given)
    seed_root, seed_whiteness = stability_and_whiteness(windows, seed, None, case.given)
    stable, white = np.mean(roots < 1), np.mean(whiteness >= 0.05)
    if stable < 0.95 or seed_root[0] >= 1:
        notes.warn(f"{case.title}: the model is unstable for the seed or its partners. Look for drifts and spikes.")
    return order, {
        "SampleSize": sample.shape[1],
        "OrderVotes": {name: counts.tolist() for name, counts in votes.items()},
        "StableShare": float(stable),
        "WhiteShare": float(white),
        "SeedLargestRoot": float(seed_root[0]),
        "SeedWhitenessP": float(seed_whiteness[0]),
    }
