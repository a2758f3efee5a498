"""Which of the subjects' records the group level looks at."""

from collections import defaultdict
from collections.abc import Sequence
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
from gcm_bids.store.records import Record, find_records


@dataclass(frozen=True)
class Selection:
    scans: list[Record]  # finished or not, in any space
    finished: list[Record]  # the finished scans in the space of --space
    differences: list[Record]


def chosen_subjects(settings: Settings) -> list[str]:
    roots = (settings.out_dir, settings.bids_dir)
    known = {label for root in roots if root.is_dir() for label in subject_labels(root)}
    if unknown := sorted(set(settings.participant_label) - known):
        raise MissingError(f"There is no {notes.listing(f'sub-{s}' for s in unknown)}. Check --participant-label.")
    return sorted(settings.participant_label or known)


def select_records(subjects: list[str], settings: Settings) -> Selection:
    records = [record for subject in subjects for record in find_records(settings.out_dir, f"sub-{subject}")]
    records = [record for record in records if is_selected(record.entities, settings)]
    scans = _without_tries_in_other_spaces([record for record in records if record.key.kind is RecordKind.SCAN])
    selection = Selection(
        scans,
        [record for record in scans if is_finished_in(record, settings.space)],
        [record for record in records if record.key.kind is RecordKind.DIFFERENCE and record.is_finished],
    )
    if not selection.finished:
        raise MissingError(
            f"{settings.out_dir} holds no finished fMRI results that match. Run the participant level into that folder "
            "first, and check --task-id, --session-label, --analysis and --space."
        )
    return selection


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


def by_shared_space(records: Sequence[Record]) -> dict[str, list[Record]]:
    """Returns the records of each space that every subject has. Maps need a template; regions correspond anywhere."""
    by_space = defaultdict(list)
    for record in records:
        by_space[record.key.space].append(record)
    everyone = {record.key.subject for record in records}
    shared = {
        space: own
        for space, own in by_space.items()
        if {record.key.subject for record in own} == everyone
        and (space not in NATIVE_SPACES or own[0].key.atlas or not has_maps(own))
    }
    if records and not shared:
        raise DataError(
            f"The maps of task-{records[0].key.task} are not in one template space: "
            f"{who_has_what(list(records), lambda record: record.content['Space'])}. Native-space voxels do not "
            "correspond between subjects. Run the participant level with one template as --space; images that it "
            "cannot register need fMRIPrep first."
        )
    return shared
