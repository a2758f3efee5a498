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
    known = {as_label(normalised(label)): label for label in labels}
    text = normalised(text)
    for position in (index for index, character in enumerate(text) if character == "-"):
        sides = [as_label(side.strip().removeprefix(prefix)) for side in (text[:position], text[position + 1 :])]
        sides = respelled(sides, list(known))
        if sides[0] != sides[1] and all(side in known for side in sides):
            return known[sides[0]], known[sides[1]]
    return None


def resolve_contrast(
    text: str, records: Collection[RecordKey], conditions: Iterable[str], groups: Collection[str] = ()
) -> Contrast:
    """Returns the two conditions, tasks or sessions that `A-B` names. `groups` are only listed in the error."""
    present = {"cond": conditions, "task": (key.task for key in records), "ses": (key.session for key in records)}
    labels = {entity: sorted(set(filter(None, present[entity]))) for entity in _NOUNS}
    found = [
        Contrast(entity, *pair) for entity in labels if (pair := split_contrast(text, labels[entity], f"{entity}-"))
    ]
    if len(found) > 1:
        example = "{0.entity}-{0.first}-{0.entity}-{0.second}".format(found[0])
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
