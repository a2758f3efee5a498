"""The components and matrices of `--method ica`."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import concerning
from gcm_bids.io.names import spelled_out
from gcm_bids.measures.ica import MOST_ITERATIONS, Components, spatial_ica, subspace
from gcm_bids.methods.ica.summary import ICA, IcaSummary, LinkCount
from gcm_bids.methods.links import NetworkAnalysis, RegionSeries, add_series, describe_links
from gcm_bids.methods.network.summary import NETWORK
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.prepare.conditions import resolve_types
from gcm_bids.prepare.events import trial_types
from gcm_bids.settings import Settings
from gcm_bids.steps.conditions import convolved, selections

_KEPT = 5
Matches = dict[str, dict[int, float | None]]  # by condition: its components, and their correlations with it


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[IcaSummary]:
    """Every measure between the independent components that best match each condition."""
    results, components = Results(NETWORK), _components(recording, settings)
    matches = _match(components.series, recording, settings)
    kept = sorted({index for match in matches.values() for index in match})
    series = components.series[:, kept]
    regions, table = RegionSeries(list(map(_name, kept)), series / series.std(axis=0), recording.tr), list[LinkCount]()
    for condition, timeline in selections(recording, settings):
        entities = {"seg": "ica"} | condition
        with concerning(f"{spelled_out(entities)}: "):
            leads = NetworkAnalysis(results, entities, regions, timeline, settings).add_all() > 0
        for source, target in product(matches, repeat=2):
            rows, columns = ([kept.index(index) for index in matches[name]] for name in (source, target))
            n_links = int(leads[np.ix_(rows, columns)].sum())
            table.append({"during": condition.get("cond", "all"), "from": source, "to": target, "links": n_links})
    add_series(results, {"seg": "ica"}, regions, recording.timeline)
    for index in kept:
        entities = {"seg": "ica", "desc": _name(index)}
        results.add_map(entities, "components", components.maps[index], Description="A spatial component, as z")
    description = "The leading principal components, from which the group level makes its own ICA"
    results.add_map({"seg": "ica"}, "subspace", subspace(components).T, Description=description)
    results.add_table(
        {"seg": "ica"},
        "links",
        list(table[0]),
        [list(row.values()) for row in table],
        Description="Significant dgc links between each condition's components",
    )
    correlations = {name: {_name(index): r for index, r in match.items()} for name, match in matches.items()}
    summaries: list[IcaSummary] = [
        {**summary, "Links": table, "Matches": correlations, "Components": list(regions.names)}
        for summary in results.summaries
    ]
    _describe(settings)
    return Results(ICA, results.outputs, summaries)


def _name(index: int) -> str:
    return f"IC{index + 1:02d}"


def _components(recording: Recording, settings: Settings) -> Components:
    components = spatial_ica(recording.data, settings.n_components, settings.random_seed)
    if len(components.maps) < settings.n_components:
        notes.warn(f"The data hold only {len(components.maps)} components, not {settings.n_components}.")
    if not components.converged:
        notes.warn(f"ICA did not converge in {MOST_ITERATIONS} iterations. Try fewer --n-components.")
    return components


def _match(series: Array, recording: Recording, settings: Settings) -> Matches:
    known = trial_types(recording.events())
    wanted = {spec.name: resolve_types(spec.types, known) for spec in settings.condition} or {
        name: [name] for name in known
    }
    matches: Matches = {}
    for name, types in wanted.items():
        predicted = convolved(recording, types if set(types) <= set(known) else None)  # rest mirrors all events
        if predicted.any():
            r = predicted @ series / np.linalg.norm(predicted) / np.linalg.norm(series, axis=0)
            matches[name] = {int(index): float(r[index]) for index in np.argsort(-np.abs(r))[:_KEPT]}
    return matches or {"strongest": dict.fromkeys(range(min(_KEPT, series.shape[1])))}


def _describe(settings: Settings) -> None:
    notes.describe(
        f"Symmetric spatial FastICA [@fastica] extracted up to {settings.n_components} components. At most {_KEPT} "
        "that best matched each condition's convolved regressor were kept, or without events the strongest [@ica]."
    )
    describe_links(settings)
