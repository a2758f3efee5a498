"""The command that makes a group result again."""

from typing import Any

from gcm_bids.effects.contrasts import split_contrast
from gcm_bids.store.records import Record


def renewing_options(record: Record, known_subjects: set[str]) -> dict[str, Any]:
    """Returns its options, and its contrast, which may have been taken over from the participant level unasked."""
    options, contrast = dict(record.settings), record.comparison.within
    asked = options.get("contrast", [])
    if contrast and not any(split_contrast(text, contrast.sides, f"{contrast.entity}-") for text in asked):
        options["contrast"] = [*asked, contrast.in_full]
    seen = record.content.get("SubjectsSeen", known_subjects)
    if chosen := options.get("participant_label", None if known_subjects <= set(seen) else seen):
        options["participant_label"] = [label for label in chosen if label in known_subjects] or chosen
    return options
