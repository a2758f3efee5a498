"""What `--contrast A-B` compares."""

from collections.abc import Iterable
from dataclasses import dataclass

from gcm_bids import notes
from gcm_bids.core.spelling import normalised, respelled
from gcm_bids.errors import UsageError
from gcm_bids.settings.values import as_label

_COMPARABLE = {"cond": "conditions", "task": "tasks", "ses": "sessions"}


@dataclass(frozen=True)
class Contrast:
    key: str  # the entity whose labels are compared
    first: str
    second: str

    @property
    def label(self) -> str:
        return f"{self.first}vs{self.second}"

    def __str__(self) -> str:
        return f"{self.first} minus {self.second}"

    def replacing(self, entities: dict[str, str]) -> dict[str, str]:
        """The entities of the difference between analyses with these."""
        kept = {key: value for key, value in entities.items() if key != self.key or key == "task"}
        return kept | ({"task": self.label} if self.key == "task" else {}) | {"contrast": self.label}

    def involves(self, entities: dict[str, str]) -> bool:
        return self.key == "cond" or entities.get(self.key) in (self.first, self.second)


def split_contrast(text: str, labels: Iterable[str], prefix: str = "") -> tuple[str, str] | None:
    """The two of `labels` that `A-B` names. Either may hold hyphens itself."""
    known = {as_label(normalised(label)): label for label in labels}
    text = normalised(text)
    for position in (index for index, character in enumerate(text) if character == "-"):
        sides = [as_label(side.strip().removeprefix(prefix)) for side in (text[:position], text[position + 1 :])]
        sides = respelled(sides, list(known))
        if sides[0] != sides[1] and all(side in known for side in sides):
            return known[sides[0]], known[sides[1]]
    return None


def resolve_contrast(text: str, present: Iterable[dict[str, str]], groups: Iterable[str] = ()) -> Contrast:
    """Find out whether `A-B` compares conditions, tasks or sessions among the `present` entities."""
    present = list(present)
    labels = {key: sorted({entities[key] for entities in present if key in entities}) for key in _COMPARABLE}
    found = [Contrast(key, *pair) for key in labels if (pair := split_contrast(text, labels[key], f"{key}-"))]
    if len(found) > 1:
        example = "{0.key}-{0.first}-{0.key}-{0.second}".format(found[0])
        raise UsageError(f"--contrast {text} could compare several things. Say which, as in --contrast {example}.")
    if not found:
        known_groups = f"; groups: {notes.listing(groups)}" if groups else ""
        hint = (
            ""
            if labels["cond"] or groups
            else " To compare trial types, give each as a --condition of the participant level."
        )
        known = "; ".join(f"{noun}: {notes.listing(labels[key])}" for key, noun in _COMPARABLE.items())
        raise UsageError(
            f"--contrast {text} must name two conditions, tasks or sessions. There are these "
            f"{known}{known_groups}.{hint}"
        )
    return found[0]
