"""Which of the subjects' records the group level looks at."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gcm_bids import notes
from gcm_bids.effects.agreement import who_has_what
from gcm_bids.effects.terms import listed_effects
from gcm_bids.errors import DataError, MissingError
from gcm_bids.inputs.bids.dataset import subject_labels
from gcm_bids.inputs.bids.discovery import is_selected
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey, RecordKind
from gcm_bids.settings import Settings
from gcm_bids.store.commands import outdated_in_words
from gcm_bids.store.outdated import InputWatch, Outdated
from gcm_bids.store.records import Record, find_records


@dataclass(frozen=True)
class Selection:
    scans: list[Record]  # finished or not, in any space, but without the results that are outdated
    finished: list[Record]  # the finished scans in the space of --space, outdated or not
    differences: list[Record]
    outdated: dict[str, list[Outdated]]  # by the warning that tells of them


def known_subjects(settings: Settings) -> set[str]:
    return {label for root in (settings.out_dir, settings.bids_dir) if root.is_dir() for label in subject_labels(root)}


def chosen_subjects(settings: Settings) -> list[str]:
    known = known_subjects(settings)
    if unknown := sorted(set(settings.participant_label) - known):
        raise MissingError(f"There is no {notes.listing(f'sub-{s}' for s in unknown)}. Check --participant-label.")
    return sorted(settings.participant_label or known)


def select_records(subjects: list[str], settings: Settings, watch: InputWatch) -> Selection:
    records = [record for subject in subjects for record in find_records(settings.out_dir, f"sub-{subject}")]
    records = [record for record in records if is_selected(record.entities, settings)]
    scans = _without_tries_in_other_spaces([record for record in records if record.key.kind is RecordKind.SCAN])
    finished = [record for record in scans if is_finished_in(record, settings.space)]
    if not finished:
        raise MissingError(
            f"{settings.out_dir} holds no finished fMRI results that match. Run the participant level into that folder "
            "first, and check --task-id, --session-label, --analysis and --space."
        )
    outdated = watch.outdated(finished)
    differences = [record for record in records if record.key.kind is RecordKind.DIFFERENCE and record.is_finished]
    return Selection(list(_current(scans, outdated)), finished, differences, outdated_in_words(outdated, settings))


def _current(scans: list[Record], outdated: list[Outdated]) -> Iterator[Record]:
    stale = {(each.record.name, name) for each in outdated for name in each.record.units}
    for record in scans:
        names = [name for name in record.units if (record.name, name) not in stale]
        if len(names) == len(record.units):
            yield record
        elif names:
            yield record.only(names)


def _without_tries_in_other_spaces(scans: list[Record]) -> list[Record]:
    """A failure does not count where the same scan is finished in a template."""
    in_template = (record for record in scans if record.is_finished and record.key.space not in NATIVE_SPACES)
    done = {replace(record.key, space="") for record in in_template}
    return [record for record in scans if record.is_finished or replace(record.key, space="") not in done]


def is_finished_in(record: Record, space: str) -> bool:
    if not record.is_finished:
        return False
    if space == "native":
        return record.key.space in NATIVE_SPACES
    return space == "auto" or set(space.split(":")) <= set(record.content["Space"].split(":"))


def has_maps(records: Sequence[Record]) -> bool:
    return any(key.case.is_map for record in records for key in listed_effects(record))


def by_task(records: Sequence[Record], contrast: Contrast | None) -> dict[RecordKey, list[Record]]:
    """Returns the records that may be pooled, by their task, atlas and analysis. A contrast of tasks joins its two."""
    pooled = defaultdict(list)
    for record in (record for record in records if contrast is None or contrast.involves(record.key)):
        key = contrast.record_of(record.key) if contrast else record.key
        pooled[RecordKey(task=key.task, atlas=key.atlas, analysis=key.analysis, contrast=key.contrast)].append(record)
    return dict(pooled)


def outdated_in_task(
    outdated: dict[str, list[Outdated]], task: RecordKey, contrast: Contrast | None
) -> dict[str, list[Outdated]]:
    """Returns those that would have been pooled under this key of `by_task`."""
    return {text: [each for each in own if task in by_task([each.record], contrast)] for text, own in outdated.items()}


def failed_subjects(records: Sequence[Record]) -> set[str]:
    """Returns those with a try that failed, and no other session's results in its space."""
    done = {(record.key.subject, record.key.space) for record in records if record.is_finished}
    failed = set()
    for key in (record.key for record in records if not record.is_finished):
        if (key.subject, key.space) in done:
            notes.warn(f"{key} failed or has not finished, so only that subject's other results count.")
        else:
            failed.add(key.subject)
    return failed


def by_shared_space(records: Sequence[Record], contrast: Contrast | None) -> dict[str, list[Record]]:
    """Returns the records of each space that every subject has. Maps need a template; regions correspond anywhere.

    Where no space is shared, the regions of all are pooled under the name "".
    """
    by_space = defaultdict(list)
    for record in records:
        by_space[record.key.space].append(record)
    everyone = _having_all_sides(records, contrast)
    shared = {
        space: own
        for space, own in by_space.items()
        if _having_all_sides(own, contrast) == everyone
        and (space not in NATIVE_SPACES or own[0].key.atlas or not has_maps(own))
    }
    if shared or not records:
        return shared
    if records[0].key.atlas or not has_maps(records):
        commonest_first = sorted(by_space, key=lambda space: (-len(by_space[space]), space))
        chosen = {replace(r.key, space=""): space for space in reversed(commonest_first) for r in by_space[space]}
        return {"": [record for record in records if chosen[replace(record.key, space="")] == record.key.space]}
    raise DataError(
        f"The maps of task-{records[0].key.task} are not in one template space: "
        f"{who_has_what(list(records), lambda record: record.content['Space'])}. Native-space voxels do not "
        "correspond between subjects. Run the participant level with one template as --space; images that it "
        "cannot register need fMRIPrep first."
    )


def _having_all_sides(records: Sequence[Record], contrast: Contrast | None) -> set[str]:
    if contrast is None or contrast.shares_runs:
        return {record.key.subject for record in records}
    first, second = ({r.key.subject for r in records if contrast.side_of(r.key) == side} for side in contrast.sides)
    return first & second
