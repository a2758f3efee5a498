"""Latency and residual lag for the maps of `--method gcm`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.errors import DataError
from gcm_bids.inference.verdicts import LATENCY_MEASURES
from gcm_bids.io.names import spelled_out
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.latency import coupled_lags, describe_latencies, why_no_latencies
from gcm_bids.measures.latency_map import LagMaps, References, slice_zigzag
from gcm_bids.measures.probes import as_metadata, probe_lags
from gcm_bids.methods.cases import Case
from gcm_bids.methods.halves import repeatability, sampled
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.recording import Recording
from gcm_bids.model.results import Results

Probing = Callable[[], dict[str, Any]]  # gives the sidecar's keys on the fit; only when asked, since halves need none


def lag_maps(
    recording: Recording, columns: slice, cases: Sequence[Case], timeline: Timeline
) -> tuple[LagMaps, Probing]:
    """For cases of one condition. Raises a DataError where they cannot be estimated."""
    assert recording.tr is not None
    if recording.geometry.names():
        return _of_regions(recording.data, columns, cases, timeline, recording.tr)
    data, seeds = recording.data[:, columns], np.column_stack([case.seed.series for case in cases])
    references = References(BandTransform.over(timeline, recording.tr), data)
    maps = references.place(data, seeds, [case.given for case in cases])
    return maps, lambda: {"References": references.number, **as_metadata(references.probes())}


def _of_regions(
    series: Array, columns: slice, cases: Sequence[Case], timeline: Timeline, tr: float
) -> tuple[LagMaps, Probing]:
    """Each seed's row of the network's matrices."""
    transforms = [BandTransform.over(timeline, tr) for _ in cases]
    fits = [coupled_lags(transform, series, case.given) for transform, case in zip(transforms, cases, strict=True)]
    rows = [(fit.residual[case.seed.centre], fit.lag[case.seed.centre]) for fit, case in zip(fits, cases, strict=True)]
    (residual, lag), latency, transform = np.swapaxes(rows, 0, 1)[..., columns], fits[0].latency, transforms[0]
    maps = LagMaps(latency[columns], latency[[case.seed.centre for case in cases]], residual, lag)
    return maps, lambda: as_metadata(probe_lags(transform, transform(series), latency))


@dataclass(frozen=True)
class CaseLags:
    effects: dict[str, Array]  # empty where there are too few coupled regions
    repeatability: dict[str, float]
    of_reslag: dict[str, Any]  # for its sidecar


def add_latency(results: Results[Any], recording: Recording, cases: Sequence[Case]) -> dict[str, CaseLags]:
    """Add the latency map of each condition, and return each case's lags, by its title."""
    lags = {case.title: CaseLags({}, {}, {}) for case in cases}
    for condition in dict.fromkeys(case.entities.get("cond") for case in cases):
        own = [case for case in cases if case.entities.get("cond") == condition]
        entities = {"cond": condition} if condition else {}
        try:
            maps, probing = lag_maps(recording, slice(None), own, own[0].timeline)
        except DataError as error:
            notes.inform(f"{spelled_out(entities)}{': ' if entities else ''}There are no verdicts. {error}")
            for case in own:
                notes.explain_absence(str(CaseKey.of(case.entities)), LATENCY_MEASURES, why_no_latencies(error))
            continue
        repeats = repeatability(partial(_sampled_effects, recording, own), own[0].timeline)
        probed = probing()
        for index, case in enumerate(own):
            own_repeats = {measure: r for (number, measure), r in repeats.items() if number == index}
            lags[case.title] = CaseLags(maps.of_seed(index), own_repeats, probed)
        results.add_statmap(entities, "latency", "effect", maps.latency)
        results.add_repeatability(entities, {m: r for (i, m), r in repeats.items() if m == "latency"})
        if recording.geometry.is_grid and (step := slice_zigzag(maps.latency, np.argwhere(recording.geometry.mask))):
            notes.warn(
                f"Latency zigzags from slice to slice, by about {step:.1f} s. No vessel does that: slice timing is "
                "uncorrected or wrong, and that shows up as direction. Check SliceTiming and SliceEncodingDirection."
            )
        describe_latencies()
    return lags


def _sampled_effects(recording: Recording, cases: Sequence[Case], timeline: Timeline) -> dict[tuple[int, str], Array]:
    maps, _ = lag_maps(recording, sampled(recording.geometry.n_columns), cases, timeline)
    effects = {(index, name): values for index in range(len(cases)) for name, values in maps.of_seed(index).items()}
    return effects | {(0, "latency"): maps.latency}
