"""Finding out what `--contrast A-B` compares."""

from collections.abc import Collection, Iterable

from gcm_bids import notes
from gcm_bids.core.spelling import normalised, respelled
from gcm_bids.errors import UsageError
from gcm_bids.model.comparison import Contrast, Varied
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings.values import as_label

_NOUNS: dict[Varied, str] = {"cond": "conditions", "task": "tasks", "ses": "sessions"}


def split_contrast(text: str, labels: Iterable[str], prefix: str = "") -> tuple[str, str] | None:
    """Returns the two of `labels` that `A-B` names. Either may hold hyphens itself."""
    text, labels = normalised(text), list(labels)
    hyphens = [index for index, character in enumerate(text) if character == "-"]
    for spelled in (normalised, lambda label: as_label(normalised(label))):  # signs may tell labels apart, as in A+
        known = {spelled(label): label for label in labels}
        for position in hyphens:
            sides = [spelled(side.strip().removeprefix(prefix)) for side in (text[:position], text[position + 1 :])]
            sides = respelled(sides, list(known))
            if sides[0] != sides[1] and all(side in known for side in sides):
                return known[sides[0]], known[sides[1]]
    return None


def _labels(records: Collection[RecordKey], conditions: Collection[str]) -> dict[Varied, list[str]]:
    present = {"cond": conditions, "task": [key.task for key in records], "ses": [key.session for key in records]}
    return {entity: sorted(set(filter(None, present[entity]))) for entity in _NOUNS}


def possible_contrasts(text: str, records: Collection[RecordKey], conditions: Collection[str]) -> list[Contrast]:
    """Returns each pair of conditions, tasks or sessions that `A-B` could name."""
    labels = _labels(records, conditions)
    return [
        Contrast(entity, *pair) for entity in labels if (pair := split_contrast(text, labels[entity], f"{entity}-"))
    ]


def resolve_contrast(
    text: str, records: Collection[RecordKey], conditions: Collection[str], groups: Collection[str] = ()
) -> Contrast:
    """Returns the two conditions, tasks or sessions that `A-B` names. `groups` are only listed in the error."""
    labels, found = _labels(records, conditions), possible_contrasts(text, records, conditions)
    if len(found) > 1:
        example = found[0].in_full
        raise UsageError(f"--contrast {text} could compare several things. Say which, as in --contrast {example}.")
    if not found:
        known = [f"{noun}: {notes.listing(labels[entity])}" for entity, noun in _NOUNS.items()]
        known += [f"groups: {notes.listing(groups)}"] if groups else []
        hint = " To compare trial types, give each as a --condition of the participant level."
        raise UsageError(
            f"--contrast {text} must name two conditions, tasks or sessions. There are these {'; '.join(known)}."
            + ("" if labels["cond"] or groups else hint)
        )
    return found[0]
