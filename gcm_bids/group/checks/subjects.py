"""Subjects who are left out, are in doubt, count twice or lie far from the others."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.group.planning.cohort import GONE, OUTDATED
from gcm_bids.inference.outliers import outlying
from gcm_bids.io.names import without
from gcm_bids.store.records import Record


def subjects_by_reason(left_out: Mapping[str, str]) -> dict[str, list[str]]:
    """Returns those who are left out, each as `sub-LABEL`."""
    by_reason = defaultdict(list)
    for subject, reason in left_out.items():
        by_reason[reason].append(f"sub-{subject}")
    return dict(by_reason)


def warn_of_those_left_out(left_out: Mapping[str, str]) -> None:
    for reason, who in without(subjects_by_reason(left_out), GONE, OUTDATED).items():
        notes.warn(f"{'Each of ' if len(who) > 1 else ''}{notes.listing(who)} is left out: {reason}.")


def repeat_alerts(records: Mapping[str, list[Record]]) -> None:
    """What puts a subject's results in doubt does so for the group's too."""
    alerted = defaultdict(list)
    for subject, own in records.items():
        for text in dict.fromkeys(note.text for record in own for note in record.notes if note.kind == "alert"):
            alerted[text].append(f"sub-{subject}")
    for text, who in alerted.items():
        notes.alert(f"{notes.listing(who)}: {text}")


def warn_of_twins(subjects: Sequence[str], values: Array) -> None:
    alike = defaultdict(list)
    for subject, row in zip(subjects, values, strict=True):
        if (sample := row[:: len(row) // 1000 + 1]).any():
            alike[sample.tobytes()].append(f"sub-{subject}")
    for twins in (each for each in alike.values() if len(each) > 1):
        notes.warn(
            f"{notes.listing(twins)} have identical results, so one person's data probably count more than once, "
            "which makes p-values too small. Check their files, and leave the copies out with --participant-label."
        )


def warn_of_outliers(subjects: Sequence[str], ratios: Sequence[float]) -> None:
    for subject in outlying(subjects, ratios):
        notes.warn(f"the results of sub-{subject} lie far from the others'. qc.tsv has its motion and censoring.")
