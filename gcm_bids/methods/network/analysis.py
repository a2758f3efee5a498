"""The matrices of `--method network`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import concerning
from gcm_bids.inputs.atlases.built_in import built_in_regions, networks_of
from gcm_bids.inputs.atlases.label_images import is_stack, network_label, read_components, read_regions
from gcm_bids.inputs.atlases.region_facts import facts_of_atlas, facts_of_series
from gcm_bids.inputs.structure import connections_among
from gcm_bids.io.names import for_subject, spelled_out
from gcm_bids.measures.ica import dual_regression
from gcm_bids.methods.links import NetworkAnalysis, RegionSeries, add_regions, add_series, describe_links
from gcm_bids.methods.network.summary import NETWORK
from gcm_bids.model.keys import network_given
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.regions import NETWORK_COLUMN
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Entities, NetworkSummary
from gcm_bids.settings import Settings
from gcm_bids.settings.values import n_components_in
from gcm_bids.steps.conditions import conditionings, selections

_DIGITS_FOR_THE_GROUP = 7  # it reads them as float32


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[NetworkSummary]:
    """Every measure between the regions of the atlas, or between the seeds."""
    regions, givens = regions_of(recording, seeds, settings), network_givens(recording, seeds, settings)
    results = analyse_regions(recording, network_label(settings), regions, givens, settings)
    if regions.maps is not None:
        description = "This subject's own form of each component, by dual regression"
        results.add_map({"seg": network_label(settings)}, "components", regions.maps.T, Description=description)
    return results


def regions_of(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> RegionSeries:
    if settings.series_atlas:
        columns = {name: np.array([i]) for i, name in enumerate(recording.geometry.names())}
        return replace(
            mean_series(recording, columns), facts=facts_of_series(recording.runs[0].path, settings.series_atlas)
        )
    if built_in := settings.built_in_atlas:
        notes.describe(
            f"The regions were those of the {built_in.name} atlas [@{built_in.reference}], each by its mean."
        )
        columns = built_in_regions(built_in, recording.geometry)
        facts = replace(
            facts_of_atlas(None, columns, recording.geometry), groupings={NETWORK_COLUMN: networks_of(built_in)}
        )
        return replace(mean_series(recording, columns), facts=facts)
    atlas = for_subject(settings.atlas, recording.entities["sub"]) if settings.atlas else None
    if atlas and is_stack(atlas):
        components = read_components(atlas, recording.geometry)
        series, maps = dual_regression(recording.data, np.array(list(components.values())))
        notes.describe(f"The series of the components in {atlas.name} were found by dual regression.")
        return RegionSeries(list(components), series, recording.tr, maps)
    columns = read_regions(atlas, recording.geometry) if atlas else {seed.name: seed.columns for seed in seeds}
    if atlas:
        notes.describe(f"The regions were those of {Path(str(settings.atlas)).name}, each by its mean.")
    with notes.collecting():  # reading the regions has said it all
        return replace(mean_series(recording, columns), facts=facts_of_atlas(atlas, columns, recording.geometry))


def mean_series(recording: Recording, columns: dict[str, Array]) -> RegionSeries:
    series = np.reshape([recording.mean_series(each) for each in columns.values()], (-1, len(recording.data)))
    return RegionSeries(list(columns), series.T, recording.tr)


def network_givens(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> list[tuple[Entities, Array]]:
    givens = conditionings(recording, seeds, settings)[1:]
    return [({"given": network_given(entities["given"])}, series) for entities, _, series in givens]


def analyse_regions(
    recording: Recording,
    label: str,
    regions: RegionSeries,
    givens: Sequence[tuple[Entities, Array]],
    settings: Settings,
) -> Results[NetworkSummary]:
    results, component_counts = Results(NETWORK), list(filter(None, map(n_components_in, settings.given)))
    if not (is_tested := not settings.effects_only):
        results.digits = _DIGITS_FOR_THE_GROUP
    is_connected = None
    if settings.structure:
        is_connected = connections_among(regions.names, recording.entities["sub"], recording.runs[0].path, settings)
    for condition, timeline in selections(recording, settings):
        entities = {"seg": label} | condition
        with concerning(f"{spelled_out(entities)}: "):
            NetworkAnalysis(results, entities, regions, timeline, settings, is_tested).add_all(
                component_counts, is_connected
            )
            for given_entities, given in givens:
                others = regions.apart_from(given)
                if len(others.names) > 1:
                    NetworkAnalysis(results, entities, others, timeline, settings, is_tested).add_pairwise(
                        given_entities, given
                    )
                else:
                    notes.warn(f"There is no network {spelled_out(given_entities)}: fewer than two regions remain.")
    if is_tested:
        add_series(results, {"seg": label}, regions, recording.timeline)
    add_regions(results, {"seg": label}, regions.names, regions.facts)
    describe_links(settings, is_tested)
    return results
