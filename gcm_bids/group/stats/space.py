"""Who is in a group analysis, and what they have in common."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.core.threads import threaded_map
from gcm_bids.effects.common_mask import add_common_mask
from gcm_bids.effects.terms import Term, sum_maps
from gcm_bids.errors import DataError, concerning
from gcm_bids.group.checks.motion import warn_if_motion_goes_with_the_design, warn_if_sides_move_differently
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.participants import SubjectVariables
from gcm_bids.group.stats.glm_seeds import add_group_seed
from gcm_bids.group.stats.methods_text import blocks_in_words
from gcm_bids.group.tables.reliability import reliability_of
from gcm_bids.inputs.atlases.anatomy import find_anatomy
from gcm_bids.inputs.space.names import check_space
from gcm_bids.io.names import both_hemispheres
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.methods.ica.group import add_group_components, with_subspaces
from gcm_bids.methods.ica.link_counts import mean_counts
from gcm_bids.methods.ica.summary import ICA
from gcm_bids.methods.links import add_regions
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.regions import NETWORK_COLUMN, RegionFacts
from gcm_bids.model.results import SMALL_VOLUME, Results
from gcm_bids.model.summaries import COHORT, CohortSummary, LatencySummary, LinkCount, SeedSpread, SubjectLinks
from gcm_bids.settings import Settings
from gcm_bids.steps.naming import NAMING
from gcm_bids.store.records import Record, read_records

_ONE_REGION = 20.0  # mm from the subjects' median seed


@dataclass(frozen=True)
class GroupSpace:
    geometry: Geometry | None
    seeds: dict[str, Array]  # the columns that are in any subject's seed
    results: Results[CohortSummary]
    volume: Array | None  # the columns within --mask, where that leaves any out
    regions: dict[str, RegionFacts]  # by atlas


def find_group_space(cohort: Cohort, settings: Settings) -> GroupSpace:
    """Find the columns that all subjects have, and how far apart their seeds lie."""
    by_subject = cohort.records(settings.out_dir)
    records = [record for own in by_subject.values() for record in own]
    left_out = defaultdict(list)
    for subject, reason in cohort.left_out.items():
        left_out[reason].append(f"sub-{subject}")
    for reason, who in left_out.items():
        notes.warn(f"{'Each of ' if len(who) > 1 else ''}{notes.listing(who)} is left out: {reason}.")
    notes.add(note for record in records for note in record.notes if note.kind == "methods" and note.about != NAMING)
    alerted = defaultdict(list)
    for subject, own in by_subject.items():
        for text in dict.fromkeys(note.text for record in own for note in record.notes if note.kind == "alert"):
            alerted[text].append(f"sub-{subject}")
    for text, who in alerted.items():
        notes.alert(f"{notes.listing(who)}: {text}")
    if cohort.contrast:
        notes.describe(f"The difference {cohort.contrast} was taken within each subject.")
    if any(
        len({record.path for record in own}) > 1 + bool(cohort.contrast and cohort.contrast.key != "cond")
        for own in by_subject.values()
    ):
        notes.describe("A subject's sessions were averaged, so that each subject counts once.")

    results, geometry, seeds, in_seeds, volume = Results(COHORT), None, [], {}, None
    if cohort.has_maps:
        geometry = add_common_mask(results, list(by_subject.values()))
        seeds = [spread for name in cohort.seeds if (spread := _seed_spread(name, records))]
        in_seeds = {name: _add_seed(results, name, records, geometry) for name in cohort.seeds}
        if settings.labels:  # before the tests, which take long
            find_anatomy(settings.labels, geometry, records[0].content["Space"], None)
        volume = _add_small_volume(results, geometry, records[0].content["Space"], settings)
    atlases = dict.fromkeys(family["seg"] for family in cohort.families if "seg" in family)
    regions = {label: _add_regions(results, label, records, settings.network_column) for label in atlases}
    if cohort.contrast and cohort.contrast.key != "cond":
        warn_if_sides_move_differently(cohort.contrast, records)
    warn_if_motion_goes_with_the_design(cohort.variables, cohort.subjects)
    is_plain = not cohort.comparison
    group_seeds = [
        add_group_seed(results, name, by_subject, geometry, settings) for name in in_seeds if geometry and is_plain
    ]
    if is_plain and (subspaces := with_subspaces(by_subject)):
        geometry = geometry or add_common_mask(results, subspaces)
        add_group_components(results, subspaces, geometry, settings)
    components = [] if cohort.contrast else _component_links(cohort, by_subject)
    results.summaries.append(
        {
            "Subjects": list(by_subject),
            "Sessions": sorted({a.entities["ses"] for a in records if "ses" in a.entities}),
            "LeftOut": dict(left_out),
            "Quality": cohort.variables.quality,
            "GroupOf": {subject: cohort.variables.group_of(subject) for subject in by_subject},
            "RepetitionTimes": sorted({tr for record in records if (tr := record.content.get("RepetitionTime"))}),
            "Blocks": blocks_in_words(cohort),
            "Factors": {
                name: dict(sorted(Counter(str(values[subject]) for subject in by_subject).items()))
                for name, values in cohort.variables.nuisance.items()
                if any(isinstance(value, str) for value in values.values())
            },
            "Seeds": seeds,
            "GroupSeeds": list(filter(None, group_seeds)),
            "Components": components,
            "Latencies": _add_latencies(results, by_subject, geometry, settings)
            if geometry and not cohort.contrast
            else [],
        }
    )
    if components:
        rows = [[f"sub-{each['Subject']}", *link.values()] for each in components for link in each["Links"]]
        header = ["participant_id", *components[0]["Links"][0]]
        results.add_table({"seg": "ica"}, "links", header, rows, Description="Significant links between components")
    return GroupSpace(geometry, in_seeds, results, volume, regions)


def _add_latencies(
    results: Results[Any], by_subject: dict[str, list[Record]], geometry: Geometry, settings: Settings
) -> list[LatencySummary]:
    """The mean latency map of each condition."""
    members: dict[str | None, dict[str, list[Term]]] = defaultdict(lambda: defaultdict(list))
    for subject, records in by_subject.items():
        for record in records:
            for entities in (each for each in record.listed("statmap") if each["meas"] == "latency"):
                members[entities.get("cond")][subject].append(Term(record, entities, 1))

    def read(terms: list[Term]) -> Array:
        return (sum_maps(terms, geometry) / len(terms)).astype(np.float32)

    summaries: list[LatencySummary] = []
    for condition, having in members.items():
        entities, maps = {"cond": condition} if condition else {}, np.array(list(threaded_map(read, having.values())))
        results.add_statmap(entities, "latency", "effect", maps.mean(axis=0), Subjects=list(having))
        reliability, columns = reliability_of(having, maps, read, SubjectVariables(), settings.random_seed)
        if columns is not None:
            results.add_statmap(entities, "latency", "icc", columns)
        summaries.append({"Entities": entities, "Subjects": len(having), **reliability})
    return summaries


def _component_links(cohort: Cohort, by_subject: dict[str, list[Record]]) -> list[SubjectLinks]:
    """Each subject's counts, averaged over its sessions."""
    components = []
    for subject, records in by_subject.items():
        counts = mean_counts(link for r in records for link in _own_links(r))
        links: list[LinkCount] = [{"during": d, "from": a, "to": b, "links": n} for (d, a, b), n in counts.items()]
        group = cohort.variables.group_of(subject) or "all subjects"
        if links:
            components.append(SubjectLinks(Subject=subject, Group=group, Links=links))
    return components


def _own_links(record: Record) -> list[LinkCount]:
    during = [summary["Entities"].get("cond", "all") for summary in record.summaries(ICA)]
    return [link for summary in record.summaries(ICA)[:1] for link in summary["Links"] if link["during"] in during]


def _add_regions(results: Results[Any], label: str, records: list[Record], column: str | None) -> RegionFacts:
    """From the first subject who has them, with `column` as the networks. Results of 0.1.0 have none."""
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


def _seed_spread(name: str, records: list[Record]) -> SeedSpread | None:
    having = [record for record in records if name in record.seeds and record.seeds[name]["Centre"]]
    if not having:
        return None
    subjects = [record.entities["sub"] for record in having]
    centres = np.array([record.seeds[name]["Centre"] for record in having])
    distances = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    far = [f"sub-{subject} ({mm:.0f} mm)" for subject, mm in zip(subjects, distances, strict=True) if mm > _ONE_REGION]
    if far:
        notes.warn(
            f"The subjects' {name} seeds are not one region: those of {notes.listing(far)} lie over {_ONE_REGION:g} mm "
            "from their median, so the group map mixes different seeds. Limit the search with --seed-within."
        )
    return {
        "Name": name,
        "Subjects": subjects,
        "Centres": centres.tolist(),
        "Distances": np.round(distances, 1).tolist(),
    }
