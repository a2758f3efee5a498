"""The matrices of `--modulator`."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.errors import concerning
from gcm_bids.inputs.atlases.label_images import network_label
from gcm_bids.io.names import spelled_out
from gcm_bids.measures.modulation import pairwise_modulations, variance_ratio
from gcm_bids.methods.halves import repeatability
from gcm_bids.methods.links import RegionSeries, add_regions, network_order
from gcm_bids.methods.modulation.summary import VARIANCES, ModulationSummary
from gcm_bids.methods.network.analysis import network_givens, regions_of
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Entities
from gcm_bids.settings import Settings
from gcm_bids.settings.values import as_label
from gcm_bids.steps.conditions import selections


def add_networks(
    results: Results[Any],
    recording: Recording,
    seeds: Sequence[Seed],
    modulators: Mapping[str, Array],
    settings: Settings,
) -> None:
    """Add the matrices of each modulator, in each condition and with each --given."""
    every, label = regions_of(recording, seeds, settings), {"seg": network_label(settings)}
    if not {"network", "spectral"} & set(settings.method):  # which write this table too
        add_regions(results, label, every.names, every.facts)
    givens = [({}, every.series[:, :0]), *network_givens(recording, seeds, settings)]
    for (condition, timeline), (named, given), text in product(selections(recording, settings), givens, modulators):
        entities, modulator = label | condition | named | {"mod": as_label(text)}, modulators[text]
        regions = every.apart_from(np.column_stack([given, modulator]))  # a region does not modulate its own links
        if len(regions.names) < 2:
            notes.warn(f"There is no network {spelled_out(entities)}: fewer than two regions remain.")
            continue
        with concerning(f"{spelled_out(entities)}: "):
            order = network_order(regions.series, timeline, settings)
            _add_matrices(
                results, entities, regions, modulator / (modulator[timeline.used].std() or 1), given, order, timeline
            )


def _add_matrices(
    results: Results[Any],
    entities: Entities,
    regions: RegionSeries,
    modulator: Array,
    given: Array,
    order: int,
    timeline: Timeline,
) -> None:
    effects_in, n_rows = partial(_effects, regions.series, modulator, given, order), timeline.windows(order).n_rows
    for measure, matrix in effects_in(timeline).items():
        results.add_relmat(entities, measure, "effect", regions.names, matrix, Order=order, RowsUsed=n_rows)
    is_link = ~np.eye(len(regions.names), dtype=bool)
    repeats = repeatability(lambda half: {name: own[is_link] for name, own in effects_in(half).items()}, timeline)
    results.add_repeatability(entities, repeats)
    ratios = variance_ratio(regions.series[timeline.used], modulator[timeline.used]).round(3)
    description = "Each region's variance where the modulator is high, over that where it is low"
    rows = list(zip(regions.names, ratios.tolist(), strict=True))
    results.add_table(entities, VARIANCES, ["name", "ratio"], rows, Description=description)
    furthest = float(ratios[np.abs(np.log(np.maximum(ratios, 1e-3))).argmax()])
    results.summaries.append(
        ModulationSummary(Entities=entities, Order=order, RowsUsed=n_rows, SeedVarianceRatio=furthest)
    )


def _effects(series: Array, modulator: Array, given: Array, order: int, timeline: Timeline) -> dict[str, Array]:
    windows = timeline.windows(order)
    changes = pairwise_modulations(series, windows, modulator, windows.embed(given))
    return {"modseed2vox": changes, "modvox2seed": changes.T, "moddiff": changes - changes.T}
