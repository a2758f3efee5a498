"""Event-related responses by deconvolution: one regressor for each delay after each trial type."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove, span
from gcm_bids.core.timeline import RunSpan
from gcm_bids.errors import DataError
from gcm_bids.prepare.events import Event, trial_types

_RESPONSE_LENGTH = 16.0  # seconds after a trial's end


@dataclass(frozen=True)
class Response:
    times: Array
    estimate: Array  # (n_delays, n_series)
    error: Array


def fir_responses(
    series: Sequence[Array], runs: Sequence[RunSpan], events: Sequence[Sequence[Event]]
) -> dict[str, Response]:
    """`series` holds each run's kept volumes, (n_kept, n_series). The errors allow for AR(1) noise."""
    tr, types = runs[0].times[1] - runs[0].times[0], trial_types(events)
    longest = float(np.median([event.duration for run_events in events for event in run_events]))
    n_delays = round((min(longest, 30) + _RESPONSE_LENGTH) / tr) + 1
    designs, offsets = [], []
    for run, run_events in zip(runs, events, strict=True):
        design = np.zeros((len(run.times), len(types), n_delays))
        for event in run_events:
            first = round((event.onset - run.times[0]) / tr - 1e-6)
            offsets.append(run.times[0] + first * tr - event.onset)
            delays = np.arange(max(0, -first), min(n_delays, len(design) - first))
            design[first + delays, types.index(event.trial_type), delays] += 1
        designs.append(remove(run.nuisance, design[run.keep].reshape(run.keep.sum(), -1)))
    x = np.concatenate(designs)
    y = np.concatenate([remove(run.nuisance, own.astype(np.float64)) for run, own in zip(runs, series, strict=True)])
    dof = len(x) - x.shape[1] - sum(run.nuisance.shape[1] for run in runs)
    if dof < x.shape[1] / 4 or span(x).shape[1] < x.shape[1]:
        raise DataError(f"The trials are too few or too regular to separate {n_delays} delays of {len(types)} types.")

    solver = np.linalg.pinv(x)
    estimate = solver @ y
    errors = []
    for residuals in (y - x @ estimate).T:
        correlation = np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals), 0, 0.95)
        spread = sum(
            (1 + (lag > 0)) * correlation**lag * (solver[:, lag:] * solver[:, : len(x) - lag]).sum(axis=1)
            for lag in range(min(40, len(x)))
        )
        errors.append(np.sqrt(np.maximum(spread, 0) * (residuals @ residuals) / dof))
    shape, times = (len(types), n_delays, -1), tr * np.arange(n_delays) + np.mean(offsets)
    return {
        name: Response(times, *pair)
        for name, *pair in zip(types, estimate.reshape(shape), np.transpose(errors).reshape(shape), strict=True)
    }
