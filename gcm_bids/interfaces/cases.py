"""What every method does with a recording and its seeds, before and after its own measure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from nipype.interfaces.base import File, traits

from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.inference.clusters import find_clusters
from gcm_bids.inference.pvalues import fdr_q
from gcm_bids.inference.surrogates import surrogates
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.interfaces.conditions import conditionings, selections, summarise_conditions
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.results import Results
from gcm_bids.settings import Settings

NULL_IN_WORDS = {
    "shift": "circular shifts of the seed",
    "half-swap": "the seed with the halves of each run swapped",
    "phase": "phase-randomised copies of the seed",
    "ar": "simulations of the seed's own autoregressive model",
}


class MethodInputs(StepInputs):
    recording = File(exists=True, mandatory=True)
    seeds = File(exists=True, mandatory=True)
    stamp = traits.Any(desc="changes with the files that the settings name")


class MethodStep(Step):
    """A node that analyses a recording with its seeds."""

    input_spec = MethodInputs

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        raise NotImplementedError

    def compute(self) -> Results:
        seeds = load_result(self.inputs.seeds).seeds
        return self.analyse(load_result(self.inputs.recording), seeds, self.inputs.settings)


@dataclass(frozen=True)
class Case:
    """One set of maps: a seed, the volumes that count, and what is conditioned on."""

    entities: dict[str, str]
    seed: Seed
    timeline: Timeline
    given: Array  # (n_times, k)

    @property
    def title(self) -> str:
        return " ".join(f"{key}-{value}" for key, value in self.entities.items())


class CheckConditions(MethodStep):
    """Count each condition's volumes, and refuse one that has too few."""

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        return summarise_conditions(recording, settings)


def cases_of(recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> list[Case]:
    """Every seed in every condition, plain and with each `--given` that it is not itself a part of."""
    givens = conditionings(recording, seeds, settings)
    return [
        Case({"seed": seed.name} | condition | given, seed, timeline, series)
        for seed in seeds
        for condition, timeline in selections(recording, settings)
        for given, names, series in givens
        if seed.name not in names
    ]


def with_surrogates(series: Array, timeline: Timeline, settings: Settings, number: int | None = None) -> Array:
    """`series`, (n_times, k), then its surrogates: (n_times, 1 + n_surrogates, k)."""
    # A fresh generator each time keeps a result independent of what else is in the call.
    rng = np.random.default_rng(settings.random_seed)
    drawn = surrogates(series, timeline.runs, settings.null, number or settings.n_surrogates, rng)
    return np.concatenate([series[:, None], drawn], axis=1)


def null_in_words(settings: Settings) -> str:
    return ("" if settings.null == "half-swap" else f"{settings.n_surrogates} ") + NULL_IN_WORDS[settings.null]


def add_tested_map(
    results: Results,
    entities: dict[str, str],
    measure: str,
    effect: Array,
    p: Array,
    fdr: float,
    eligible: Array | bool = True,
    **metadata: Any,
) -> Array:
    """Add the effect, p, q and thresholded maps, and return the last."""
    q = fdr_q(p)
    thresholded = np.where((q < fdr) & eligible, effect, 0)
    for stat, values in (("effect", effect), ("p", p), ("q", q), ("thresh", thresholded)):
        results.add_statmap(entities, measure, stat, values, **metadata)
    return thresholded


def cluster_rows(thresholded: Array, geometry: Geometry) -> list[tuple[dict[str, Any], Array, int]]:
    """Per cluster: the start of its table row, its columns, and its peak."""
    if not thresholded.any():
        return []
    active = np.flatnonzero(thresholded)
    significant = geometry.restricted(thresholded != 0)  # far smaller, so its neighbours are quick to find
    coordinates, rows = significant.coordinates(), []
    for number, members in enumerate(find_clusters(thresholded[active], significant.neighbours()), start=1):
        top = members[np.abs(thresholded[active[members]]).argmax()]
        row = {"cluster": number, "size": len(members), **dict(zip("xyz", np.round(coordinates[top], 1), strict=True))}
        rows.append((row | {"peak": thresholded[active[top]]}, active[members], int(active[top])))
    return rows


def histograms(observed: Array, null: Array) -> dict[str, Array]:
    """The shares of observed and null values in common bins."""
    observed, null = observed[np.isfinite(observed)], null.ravel()[:: max(1, null.size // 500_000)]
    null = null[np.isfinite(null)]
    reach = max(np.abs(observed).max(initial=1e-6), np.abs(null).max(initial=0))
    span = (-reach if min(observed.min(initial=0), null.min(initial=0)) < 0 else 0, reach)
    counts = [np.histogram(values, 80, span)[0] / max(len(values), 1) for values in (observed, null)]
    return {"Range": np.array(span), "Observed": counts[0], "Null": counts[1]}
