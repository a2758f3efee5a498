"""A subject's differences between conditions, tasks or sessions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids import __version__, notes
from gcm_bids.effects.agreement import require_comparable
from gcm_bids.effects.common_mask import add_common_mask
from gcm_bids.effects.contrasts import Contrast
from gcm_bids.effects.terms import Derivation, Term, effect_terms, sources_by_unit, sum_maps, sum_matrices
from gcm_bids.errors import DataError
from gcm_bids.group.checks.unequal_fits import warn_of_moved_seeds, warn_of_unaligned_sides, warn_of_unequal_orders
from gcm_bids.io.names import file_stem, without
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import COHERENT, Results
from gcm_bids.model.statistics import difference_sign
from gcm_bids.model.summaries import DIFFERENCES, Entities
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings
from gcm_bids.store.publishing import publish, retire
from gcm_bids.store.records import find_records, folder_name_of, foresee_changes, record_path, sources_of
from gcm_bids.store.units import (
    Changes,
    Unit,
    changed_sources,
    describe_unit,
    digest_of,
    sorted_sources,
    source_metadata,
    unit_name,
)

_OUTDATED = "are differences of results that change"


def write_differences(contrast: Contrast, entities: Entities, settings: Settings) -> Path:
    """Subtract one finished result from another, unless that difference is there already."""
    out_dir, derivations = settings.out_dir, _comparable(contrast, entities, settings.out_dir)
    units = {}
    for name, derivation in derivations.items():
        sources = sources_of(derivation.records)
        unit = describe_unit(derivation.method, derivation.entities, entities, {}, {})
        units[name] = unit | {"Inputs": digest_of(__version__, sorted_sources(sources)), "Sources": sources}
    kept = foresee_changes(out_dir, entities, units).kept
    records = [record for name, derivation in derivations.items() if name not in kept for record in derivation.records]
    if not records:
        return record_path(out_dir, entities)
    warn_of_moved_seeds(records)
    warn_of_unaligned_sides(contrast, entities)
    notes.add(note for record in records for note in record.notes if note.kind in ("methods", "alert"))
    notes.describe(f"The difference {contrast} was taken within each subject.")
    results = Results(DIFFERENCES)
    geometry = add_common_mask(results, [records])
    sign = difference_sign(contrast)
    for key, terms in effect_terms(records, contrast).items():
        warn_of_unequal_orders(terms)
        if key.suffix == "statmap":
            results.add_statmap(key.entities, key.measure, "effect", sum_maps(terms, geometry), SignConvention=sign)
            is_tested = all(term.entities | {"stat": "thresh"} in term.record.listed("statmap") for term in terms)
            if is_tested and any(measure.rests_on == key.measure for measure in MEASURES.values()):
                _add_coherent_mask(results, key.entities, terms, geometry)
        else:
            results.add_relmat(key.entities, key.measure, "effect", *sum_matrices(terms), SignConvention=sign)
        results.summaries.append({"Entities": key.entities, "Suffix": key.suffix, "Measure": key.measure})
    shared = source_metadata(sources_of(records)) | {
        "Comparison": str(contrast),
        "Space": records[0].content["Space"],
        "Settings": settings.of_level("participant"),
    }
    pending = {name: unit for name, unit in units.items() if name not in kept}
    return publish(out_dir, entities, "func", geometry, [results], shared, pending)


def _comparable(contrast: Contrast, entities: Entities, out_dir: Path) -> dict[str, Derivation]:
    records = [
        record
        for record in find_records(out_dir, folder_name_of(entities))
        if record.is_finished and "contrast" not in record.entities and contrast.involves(record.entities)
        if contrast.replacing(record.entities) == entities
    ]
    derivations, refusals = sources_by_unit(records, contrast), {}
    if not derivations:
        raise DataError(f"The two sides of {contrast} have no result in common. Give both the same seeds and methods.")
    for name, derivation in derivations.items():
        try:
            require_comparable(derivation.records)
        except DataError as error:
            refusals[name] = error
    if len(refusals) == len(derivations):
        raise next(iter(refusals.values()))
    for name, refusal in refusals.items():
        notes.warn(f"There is no difference for {name}. {refusal}")
    return {name: derivation for name, derivation in derivations.items() if name not in refusals}


def retire_outdated_differences(out_dir: Path, folder_name: str) -> None:
    """Beside new sources, an old difference would look like theirs."""
    records = find_records(out_dir, folder_name)
    now = sources_of(records)
    for record in records:
        outdated = [name for name, unit in record.units.items() if changed_sources(unit.get("Sources", {}), now)]
        if outdated:
            notes.warn(f"Setting aside the results of {file_stem(record.entities)}, whose sources have changed.")
            retire(out_dir, record.entities, dict.fromkeys(outdated, _OUTDATED))


def foresee_differences(
    out_dir: Path,
    folder_name: str,
    contrasts: Sequence[tuple[Contrast, Entities]],
    planned: Sequence[tuple[Entities, Mapping[str, Unit]]],
    changes: Sequence[tuple[Entities, Changes]],
) -> list[tuple[Entities, Changes]]:
    """What becomes of a subject's differences, once its `planned` units have made these `changes`."""
    records = [record for record in find_records(out_dir, folder_name) if record.is_finished]
    by_record = {record_path(out_dir, entities).relative_to(out_dir).as_posix(): each for entities, each in changes}
    foreseen: dict[str, tuple[Entities, Changes]] = {}
    asked = [entities for _, entities in contrasts]
    for record in (record for record in records if "contrast" in record.entities):
        own = foreseen.setdefault(file_stem(record.entities), (record.entities, Changes()))[1]
        for name, unit in record.units.items():
            touched = [(by_record[r], u) for r, units in unit["Sources"].items() if r in by_record for u in units]
            if any(source in each.replaced for each, source in touched):
                own.replaced[name] = _OUTDATED
            elif any(source in each.rechecked for each, source in touched):
                own.rechecked[name] = _OUTDATED
            elif record.entities in asked:
                own.kept.append(name)
    after = [*((r.entities, r.units) for r in records if "contrast" not in r.entities), *planned]
    for contrast, entities in contrasts:
        sides = defaultdict(set)
        for scan, units in (pair for pair in after if contrast.replacing(pair[0]) == entities):
            for unit in (unit for unit in units.values() if unit["Method"] != "ica"):
                name = unit_name(unit["Method"], without(unit["Entities"], contrast.key))
                sides[name].add((scan | unit["Entities"]).get(contrast.key))
        own = foreseen.setdefault(file_stem(entities), (entities, Changes()))[1]
        there = {*own.kept, *own.at_stake}
        own.added += [
            n for n, labels in sides.items() if {contrast.first, contrast.second} <= labels and n not in there
        ]
    return [(entities, each) for entities, each in foreseen.values() if each.is_pending or each.kept]


def _add_coherent_mask(results: Results[Any], entities: dict[str, str], terms: list[Term], geometry: Geometry) -> None:
    sides = [term.read(geometry, stat="thresh") > 0 for term in terms]
    results.add_map(
        entities | COHERENT,
        "mask",
        np.all(sides, axis=0),
        Description="Where coherence is significant on both sides. Elsewhere, a difference in delay is noise.",
    )
