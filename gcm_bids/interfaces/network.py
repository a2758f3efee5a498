"""The nodes of `--method network` and `--method ica`."""

from itertools import product

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.interfaces.cases import MethodStep
from gcm_bids.interfaces.conditions import conditionings, convolved, selections
from gcm_bids.interfaces.links import Links, Nodes, add_series
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.io.atlas import atlas_label, read_regions
from gcm_bids.io.names import for_subject
from gcm_bids.io.results import Results
from gcm_bids.measures.ica import MOST_ITERATIONS, spatial_ica
from gcm_bids.prepare.conditions import resolve_types
from gcm_bids.prepare.events import trial_types
from gcm_bids.settings import Settings

_KEPT = 5


class RegionNetwork(MethodStep):
    """Every measure between the regions of the atlas, or between the seeds."""

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        label, series = "seeds", {seed.name: seed.series for seed in seeds}
        if settings.atlas:
            path = for_subject(settings.atlas, recording.scan.entities["sub"])
            regions = read_regions(path, recording.geometry)
            label = atlas_label(for_subject(settings.atlas, ""))
            series = {name: recording.mean_series(columns) for name, columns in regions.items()}

        def nodes(left_out: set[str]) -> Nodes:
            names = [name for name in series if name not in left_out]
            return Nodes(
                names,
                np.reshape([series[name] for name in names], (len(names), len(recording.data))).T,
                recording.scan.tr,
            )

        results = Results("network")
        for condition, timeline in selections(recording, settings):
            entities = {"seg": label} | condition
            Links(results, entities, nodes(set()), timeline, settings).add_all()
            for given_entities, names, given in conditionings(recording, seeds, settings)[1:]:
                Links(results, entities, nodes(set() if settings.atlas else names), timeline, settings).add_pairwise(
                    given_entities, given
                )
        add_series(results, {"seg": label}, nodes(set()), recording.timeline)
        return results


class ComponentNetwork(MethodStep):
    """Every measure between the independent components that best match each condition."""

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        components = spatial_ica(recording.data, settings.n_components, settings.random_seed)
        if len(components.maps) < settings.n_components:
            notes.warn(f"The data hold only {len(components.maps)} components, not {settings.n_components}.")
        if not components.converged:
            notes.warn(f"ICA did not converge in {MOST_ITERATIONS} iterations. Try fewer --n-components.")
        matches = _match(components.series, recording, settings)
        kept = sorted({index for match in matches.values() for index in match})
        nodes = Nodes(
            [f"IC{index + 1:02d}" for index in kept],
            components.series[:, kept] / components.series[:, kept].std(axis=0),
            recording.scan.tr,
        )
        results, table = Results("ica"), []
        for name, index in zip(nodes.names, kept, strict=True):
            results.add_map(
                {"seg": "ica", "desc": name},
                "components",
                components.maps[index],
                Description="A spatial component, as z",
            )
        add_series(results, {"seg": "ica"}, nodes, recording.timeline)
        for condition, timeline in selections(recording, settings):
            leads = Links(results, {"seg": "ica"} | condition, nodes, timeline, settings).add_all() > 0
            for source, target in product(matches, repeat=2):
                rows, columns = ([kept.index(index) for index in matches[name]] for name in (source, target))
                n_links = int(leads[np.ix_(rows, columns)].sum())
                table.append({"during": condition.get("cond", "all"), "from": source, "to": target, "links": n_links})
        results.add_table(
            {"seg": "ica"},
            "links",
            list(table[0]),
            [list(row.values()) for row in table],
            Description="Significant dgc links between each condition's components",
        )
        correlations = {
            name: {f"IC{index + 1:02d}": r for index, r in match.items()} for name, match in matches.items()
        }
        results.summaries[0] |= {"Links": table, "Matches": correlations, "Components": nodes.names}
        notes.describe(
            f"Spatial FastICA (symmetric, cubic) extracted up to {settings.n_components} components. The {_KEPT} that "
            "best matched each condition's convolved regressor were kept, or without events the strongest."
        )
        return results


def _match(series: Array, recording: Recording, settings: Settings) -> dict[str, dict[int, float | None]]:
    """For each condition, its best components and their correlations with its regressor."""
    known = trial_types([run.events() for run in recording.scan.runs])
    wanted = {spec.name: resolve_types(spec.types, known) for spec in settings.condition} or {
        name: [name] for name in known
    }
    matches: dict[str, dict[int, float | None]] = {}
    for name, types in wanted.items():
        predicted = convolved(recording, types if set(types) <= set(known) else None)  # rest mirrors all events
        if predicted.any():
            r = predicted @ series / np.linalg.norm(predicted) / np.linalg.norm(series, axis=0)
            matches[name] = {int(index): float(r[index]) for index in np.argsort(-np.abs(r))[:_KEPT]}
    return matches or {"strongest": dict.fromkeys(range(min(_KEPT, series.shape[1])))}
