"""Which differences a subject gets, and what becomes of its earlier ones."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from gcm_bids import notes
from gcm_bids.effects.contrasts import resolve_contrast, split_contrast
from gcm_bids.errors import MissingError, UsageError
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey, RecordKind, ResultKey
from gcm_bids.settings import Settings
from gcm_bids.steps.differences import OUTDATED
from gcm_bids.store.changes import Changes
from gcm_bids.store.records import Record, find_records, key_of_record
from gcm_bids.store.sources import sorted_sources
from gcm_bids.store.units import Unit, key_of

Differences = list[tuple[Contrast, RecordKey]]


def plan_differences(text: str, scans: Sequence[RecordKey], dataset: Dataset, settings: Settings) -> Differences:
    """Returns one for each task and session that has both sides, of which one may be from an earlier command."""
    records = find_records(settings.out_dir, scans[0].folder_name)
    earlier = [record.key for record in records if record.is_finished and record.key.kind is not RecordKind.DIFFERENCE]
    every = [*scans, *earlier]
    try:
        contrast = resolve_contrast(text, every, [spec.label for spec in settings.condition])
    except UsageError:
        _refuse_a_missing_side(text, every, dataset)
        if settings.group_column:  # it may name the groups, which is for the group level
            return []
        raise
    keys = [contrast.record_of(key) for key in scans]
    if not contrast.shares_runs:
        first, second = (
            {contrast.record_of(k) for k in every if contrast.side_of(k) == side} for side in contrast.sides
        )
        keys = [key for key in keys if key in first & second]
    if not keys:
        raise MissingError(
            f"--contrast {text}: its two sides never share their task, session and space. Choose another."
        )
    return [(contrast, key) for key in dict.fromkeys(keys)]


def _refuse_a_missing_side(text: str, keys: Sequence[RecordKey], dataset: Dataset) -> None:
    """Where others have both tasks or sessions, this subject fails, and the command is not at fault."""
    for entity, labels in (("task", [key.task for key in keys]), ("ses", [key.session for key in keys])):
        own, prefix = list(dict.fromkeys(filter(None, labels))), f"{entity}-"
        if not split_contrast(text, own, prefix) and split_contrast(text, dataset.labels(entity), prefix):
            raise MissingError(
                f"--contrast {text}: this subject lacks one side, and has {entity} {notes.listing(own)}."
            ) from None


def changes_to_differences(
    records: Sequence[Record],
    asked: Differences,
    planned: Mapping[RecordKey, Mapping[str, Unit]],
    changes: Mapping[RecordKey, Changes],
) -> dict[RecordKey, Changes]:
    """Returns what becomes of a subject's differences, once the `planned` units make `changes` to its `records`."""
    finished, own = [record for record in records if record.is_finished], defaultdict[RecordKey, Changes](Changes)
    for record in (record for record in finished if record.key.kind is RecordKind.DIFFERENCE):
        _sort_earlier(record, own[record.key], changes, is_asked=any(key == record.key for _, key in asked))
    scans = [(record.key, record.units) for record in finished if record.key.kind is RecordKind.SCAN]
    for contrast, key in asked:
        sides = [(scan, units) for scan, units in (*scans, *planned.items()) if contrast.record_of(scan) == key]
        there = {*own[key].kept, *own[key].may_change}
        own[key].added += [name for name in _results_on_both_sides(contrast, sides) if name not in there]
    return {key: each for key, each in own.items() if each.is_pending or each.kept}


def _sort_earlier(record: Record, own: Changes, changes: Mapping[RecordKey, Changes], is_asked: bool) -> None:
    """Add each of its results to `own`, by what becomes of its sources."""
    for name, unit in record.units.items():
        sources = [
            (changes.get(key_of_record(path), Changes()), each) for path, each, _ in sorted_sources(unit["Sources"])
        ]
        if any(source in theirs.replaced for theirs, source in sources):
            own.replaced[name] = OUTDATED
        elif any(source in theirs.rechecked for theirs, source in sources):
            own.rechecked[name] = OUTDATED
        elif is_asked:
            own.kept.append(name)


def _results_on_both_sides(contrast: Contrast, scans: Iterable[tuple[RecordKey, Mapping[str, Unit]]]) -> list[str]:
    sides = defaultdict(set)
    for scan, units in scans:
        for result in (result for result in map(key_of, units.values()) if not result.has_own_regions):
            sides[ResultKey(result.method, contrast.case_of(result.case)).name].add(contrast.side_of(scan, result.case))
    return [name for name, own in sides.items() if own >= set(contrast.sides)]
