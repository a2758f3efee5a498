"""A subject's differences between conditions, tasks or sessions."""

from pathlib import Path

import numpy as np

from gcm_bids import __version__, notes
from gcm_bids.effects.agreement import require_comparable
from gcm_bids.effects.common_mask import add_common_mask
from gcm_bids.effects.ingredients import Ingredients, ingredients_by_result
from gcm_bids.effects.terms import Term, effect_terms, sum_maps, sum_matrices
from gcm_bids.effects.unequal_sides import warn_of_moved_seeds, warn_of_unaligned_sides, warn_of_unequal_orders
from gcm_bids.errors import DataError
from gcm_bids.io.names import without
from gcm_bids.model.comparison import Comparison, Contrast
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import EffectKey, RecordKey, RecordKind, ResultKey
from gcm_bids.model.results import COHERENT, Results
from gcm_bids.model.statistics import difference_sign
from gcm_bids.model.summaries import DIFFERENCES, DifferenceSummary
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings
from gcm_bids.store.publishing import comparison_metadata, publish, retire
from gcm_bids.store.records import find_records, planned_changes, record_name, sources_of
from gcm_bids.store.sources import changed_sources, sorted_sources, source_metadata
from gcm_bids.store.units import Unit, describe_unit, digest_of

OUTDATED = "are differences of results that change"


def write_differences(contrast: Contrast, key: RecordKey, settings: Settings) -> Path:
    """Subtract one finished result from another, unless that difference is there already. Returns the record's path."""
    out_dir, by_result = settings.out_dir, _comparable(contrast, key, settings.out_dir)
    units = {result.name: _unit(result, key, ingredients) for result, ingredients in by_result.items()}
    kept = planned_changes(out_dir, key, units).kept
    records = [record for result, each in by_result.items() if result.name not in kept for record in each.records]
    if not records:
        return out_dir / record_name(key)
    warn_of_moved_seeds(records)
    warn_of_unaligned_sides(contrast, key)
    notes.add(note for record in records for note in record.notes if note.kind in ("methods", "alert"))
    notes.describe(f"The difference {contrast} was taken within each subject.")
    results = Results(DIFFERENCES)
    geometry = add_common_mask(results, [records])
    for effect, terms in effect_terms(records, contrast).items():
        _add_difference(results, effect, terms, geometry, difference_sign(contrast))
    shared = source_metadata(sources_of(records)) | comparison_metadata(Comparison(contrast))
    shared |= {"Space": records[0].content["Space"], "Settings": settings.of_level("participant")}
    return publish(out_dir, key, "func", geometry, [results], shared, without(units, *kept))


def _comparable(contrast: Contrast, key: RecordKey, out_dir: Path) -> dict[ResultKey, Ingredients]:
    """Returns the results whose two sides are finished, and were made alike."""
    records = [
        record
        for record in find_records(out_dir, key.folder_name)
        if record.is_finished and record.key.kind is RecordKind.SCAN
        if contrast.involves(record.key) and contrast.record_of(record.key) == key
    ]
    by_result, refusals = ingredients_by_result(records, contrast), {}
    if not by_result:
        raise DataError(f"The two sides of {contrast} have no result in common. Give both the same seeds and methods.")
    for result, ingredients in by_result.items():
        try:
            require_comparable(ingredients.records)
        except DataError as error:
            refusals[result] = error
    if len(refusals) == len(by_result):
        raise next(iter(refusals.values()))
    for result, refusal in refusals.items():
        notes.warn(f"There is no difference for {result.name}. {refusal}")
    return {result: ingredients for result, ingredients in by_result.items() if result not in refusals}


def _unit(result: ResultKey, record: RecordKey, ingredients: Ingredients) -> Unit:
    sources = sources_of(ingredients.records)
    inputs = digest_of(__version__, sorted_sources(sources))
    return describe_unit(result, record, {}, {}) | {"Inputs": inputs, "Sources": sources}


def _add_difference(
    results: Results[DifferenceSummary], effect: EffectKey, terms: list[Term], geometry: Geometry, sign: str
) -> None:
    entities, measure = effect.case.entities, effect.measure
    warn_of_unequal_orders(terms)
    results.summaries.append({"Entities": entities, "Suffix": effect.suffix, "Measure": measure})
    if not effect.case.is_map:
        results.add_relmat(entities, measure, "effect", *sum_matrices(terms), SignConvention=sign)
        return
    results.add_statmap(entities, measure, "effect", sum_maps(terms, geometry), SignConvention=sign)
    if any(other.rests_on == measure for other in MEASURES.values()) and all(term.has("thresh") for term in terms):
        results.add_map(
            entities | COHERENT,
            "mask",
            np.all([geometry.read(term.paths("thresh")) > 0 for term in terms], axis=0),
            Description="Where coherence is significant on both sides. Elsewhere, a difference in delay is noise.",
        )


def retire_outdated_differences(out_dir: Path, folder_name: str) -> None:
    """Beside new sources, an old difference would look like theirs."""
    records = find_records(out_dir, folder_name)
    now = sources_of(records)
    for record in records:
        outdated = [name for name, unit in record.units.items() if changed_sources(unit.get("Sources", {}), now)]
        if outdated:
            notes.warn(f"Setting aside the results of {record.key}, whose sources have changed.")
            retire(out_dir, record.key, dict.fromkeys(outdated, OUTDATED))
