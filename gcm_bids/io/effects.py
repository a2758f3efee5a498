"""A subject's effect maps and matrices, averaged over sessions or set against each other."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import UsageError
from gcm_bids.io.analysis import Analysis
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.matrices import read_matrix
from gcm_bids.measures.catalogue import MEASURES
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
    known = {as_label(label): label for label in labels}
    for position in (index for index, character in enumerate(text) if character == "-"):
        sides = [as_label(side.strip().removeprefix(prefix)) for side in (text[:position], text[position + 1 :])]
        if sides[0] != sides[1] and all(side in known for side in sides):
            return known[sides[0]], known[sides[1]]
    return None


def resolve_contrast(text: str, present: Iterable[dict[str, str]]) -> Contrast:
    """Find out whether `A-B` compares conditions, tasks or sessions among the `present` entities."""
    present = list(present)
    labels = {key: sorted({entities[key] for entities in present if key in entities}) for key in _COMPARABLE}
    found = [Contrast(key, *pair) for key in labels if (pair := split_contrast(text, labels[key], f"{key}-"))]
    if len(found) > 1:
        example = "{0.key}-{0.first}-{0.key}-{0.second}".format(found[0])
        raise UsageError(f"--contrast {text} could compare several things. Say which, as in --contrast {example}.")
    if not found:
        known = "; ".join(f"{noun}: {notes.listing(labels[key])}" for key, noun in _COMPARABLE.items())
        raise UsageError(f"--contrast {text} must name two conditions, tasks or sessions. There are these {known}.")
    return found[0]


class Term(NamedTuple):
    analysis: Analysis
    entities: dict[str, str]
    weight: float


class EffectKey(NamedTuple):
    suffix: str
    items: tuple[tuple[str, str], ...]
    measure: str

    @property
    def entities(self) -> dict[str, str]:
        return dict(self.items)


def effect_terms(analyses: Sequence[Analysis], contrast: Contrast | None) -> dict[EffectKey, list[Term]]:
    """What to add up for each effect that one subject's `analyses` can give."""
    sides: dict[EffectKey, tuple[list[Term], list[Term]]] = defaultdict(lambda: ([], []))
    for analysis in analyses:
        for suffix in ("statmap", "relmat"):
            for entities in filter(_is_comparable, analysis.listed(suffix)):
                label = (analysis.entities | entities).get(contrast.key) if contrast else None
                if contrast is None or label in (contrast.first, contrast.second):
                    dropped = ("meas", "stat", contrast and contrast.key)
                    key = EffectKey(suffix, tuple(i for i in entities.items() if i[0] not in dropped), entities["meas"])
                    sides[key][contrast is not None and label == contrast.second].append(Term(analysis, entities, 1))
    return {
        key: [term._replace(weight=sign / len(side)) for sign, side in ((1, plus), (-1, minus)) for term in side]
        for key, (plus, minus) in sides.items()
        if plus and (minus or contrast is None)
    }


def _is_comparable(entities: dict[str, str]) -> bool:
    # Independent components differ from one scan to the next.
    return entities["stat"] == "effect" and MEASURES[entities["meas"]].is_effect and entities.get("seg") != "ica"


def sum_maps(terms: Sequence[Term], geometry: Geometry) -> Array:
    return np.sum([t.weight * geometry.read(t.analysis.paths("statmap", t.entities)) for t in terms], axis=0)


def sum_matrices(terms: Sequence[Term]) -> tuple[list[str], Array]:
    names, matrices = on_common_regions([read_matrix(t.analysis.paths("relmat", t.entities)[0]) for t in terms])
    return names, np.tensordot([term.weight for term in terms], matrices, 1)


def on_common_regions(named: Sequence[tuple[list[str], Array]]) -> tuple[list[str], Array]:
    common = set.intersection(*(set(names) for names, _ in named))
    order = [name for name in named[0][0] if name in common]
    picks = [np.array([names.index(name) for name in order], dtype=int) for names, _ in named]
    return order, np.array([matrix[np.ix_(pick, pick)] for (_, matrix), pick in zip(named, picks, strict=True)])


def inverse_rows(terms: Sequence[Term]) -> float:
    """The terms' weighted sum of 1 / rows, to which the bias of an unsigned measure is proportional."""
    return sum(term.weight / term.analysis.metadata_of(term.entities)["RowsUsed"] for term in terms)
