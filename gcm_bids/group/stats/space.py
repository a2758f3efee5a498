"""The places that a cohort is tested in: what all subjects cover, their seeds, and the regions of their atlases."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.effects.common_mask import add_common_mask
from gcm_bids.errors import DataError, concerning
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.inputs.atlases.anatomy import find_anatomy
from gcm_bids.inputs.space.names import check_space
from gcm_bids.io.names import both_hemispheres
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.methods.links import add_regions
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.regions import NETWORK_COLUMN, RegionFacts
from gcm_bids.model.results import SMALL_VOLUME, Results
from gcm_bids.model.summaries import COHORT, CohortSummary
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record, read_records


@dataclass(frozen=True)
class GroupSpace:
    results: Results[CohortSummary]  # its masks and tables
    regions: dict[str, RegionFacts]  # by atlas
    geometry: Geometry | None = None  # None where there are only matrices
    seeds: dict[str, Array] = field(default_factory=dict)  # the columns that are in any subject's seed
    small_volume: Array | None = None  # the columns within --mask, where that leaves any out
    lone_places: dict[str, Array] = field(default_factory=dict)  # by seed: see `_lone_places`


def find_group_space(cohort: Cohort, settings: Settings) -> GroupSpace:
    by_subject, results = cohort.read_records(settings.out_dir), Results(COHORT)
    records = [record for own in by_subject.values() for record in own]
    regions = {label: _add_regions(results, label, records, settings.network_column) for label in cohort.atlases}
    if not cohort.seeds:
        return GroupSpace(results, regions)
    geometry, space = add_common_mask(results, list(by_subject.values())), records[0].content["Space"]
    seeds = {name: _add_seed(results, name, records, geometry) for name in cohort.seeds}
    if settings.labels:  # a mistake there should not wait for the tests, which take long
        find_anatomy(settings.labels, geometry, space, None)
    lone = {name: _lone_places(name, records, geometry) for name in {name for each in records for name in each.seeds}}
    return GroupSpace(results, regions, geometry, seeds, _add_small_volume(results, geometry, space, settings), lone)


def _lone_places(name: str, records: list[Record], geometry: Geometry) -> Array:
    """Returns the columns that are the whole seed in some records, but not in all. Its maps hold 0 there."""
    having = [record for record in records if name in record.seeds]
    n_lone = np.zeros(geometry.n_columns, int)
    for record in (record for record in having if record.seeds[name]["Size"] == 1):
        n_lone += geometry.read(record.paths("mask", {"seed": name})) > 0
    return (n_lone > 0) & (n_lone < len(having))


def _add_regions(results: Results[Any], label: str, records: list[Record], column: str | None) -> RegionFacts:
    """Returns the facts of the first subject who has any, with `column` as the networks. 0.1.0 wrote none."""
    batches = (batch for record in records for batch in read_records(record.out_dir, record.path))
    path = next(
        (each.paths("regions", {"seg": label})[0] for each in batches if {"seg": label} in each.listed("regions")), None
    )
    facts = RegionFacts.load(path) if path else RegionFacts()
    known = [header for header, own in facts.groupings.items() if own]
    if column and (column := respelled([column], known)[0]) not in known:
        raise DataError(
            f"--network-column: the table of the atlas {label} had no column {column!r} that groups its regions, when "
            f"the participant level ran. It had: {notes.listing(known)}."
        )
    if path:
        facts = RegionFacts(facts.centres, {NETWORK_COLUMN: facts.groupings[column or NETWORK_COLUMN]})
        add_regions(results, {"seg": label}, list(map(as_typed, read_table(path).texts("name"))), facts)
    return facts


def _add_small_volume(results: Results[Any], geometry: Geometry, space: str, settings: Settings) -> Array | None:
    if not (path := settings.group_mask) or geometry.names():
        return None
    with concerning("--mask: "):
        check_space(path, space, None, geometry)
        inside = np.any([geometry.read([each]) > 0 for each in both_hemispheres(path)], axis=0)
    if not inside.any():
        raise DataError(
            f"--mask: {path} holds no {geometry.unit} that all subjects cover. Check that it is in {space}."
        )
    if inside.all():
        return None
    results.add_map(SMALL_VOLUME, "mask", inside, Description="What was tested, and corrected for: --mask")
    size = notes.count(int(inside.sum()), geometry.unit)
    notes.describe(f"The tests, and their correction, were limited to the {size} within {path.name}.")
    return inside


def _add_seed(results: Results[Any], name: str, records: list[Record], geometry: Geometry) -> Array:
    inside = np.zeros(geometry.n_columns, dtype=bool)
    for record in (record for record in records if name in record.seeds):
        inside |= geometry.read(record.paths("mask", {"seed": name})) > 0
    results.add_map({"seed": name}, "mask", inside, Type="ROI", Description="What is in any subject's seed")
    return inside
