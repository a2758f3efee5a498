"""A subject's effect as a weighted sum of its finished maps or matrices: sessions are averaged, sides subtracted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.io.matrices import among, read_matrix
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import SIDE, EffectKey
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.store.records import Record


@dataclass(frozen=True)
class Term:
    """One finished map or matrix, and its weight in a sum."""

    record: Record
    key: EffectKey
    weight: float = 1

    @property
    def metadata(self) -> dict[str, Any]:
        return self.record.metadata_of(self._file("effect")[1])

    def has(self, stat: str) -> bool:
        suffix, entities = self._file(stat)
        return entities in self.record.listed(suffix)

    def paths(self, stat: str = "effect") -> list[Path]:
        return self.record.paths(*self._file(stat))

    def _file(self, stat: str) -> tuple[str, Entities]:
        if stat == "effect" and MEASURES[self.key.measure].needs_both_sides:
            return SIDE, self.key.entities
        return self.key.suffix, self.key.entities | {"stat": stat}

    def of_measure(self, measure: str) -> "Term":
        """Returns the term of another measure of the same result."""
        return replace(self, key=EffectKey(self.key.case, measure))

    def counterpart(self, key: EffectKey) -> "Term | None":
        """Returns the term of another effect of the same scan, whichever command made it; None if there is none."""
        record = self.record.batch_with(key.result)
        return other if record and (other := Term(record, key, self.weight)).has("effect") else None


SubjectTerms = dict[str, list[Term]]  # one effect, by subject


def all_terms(by_subject: SubjectTerms) -> list[Term]:
    return [term for terms in by_subject.values() for term in terms]


def listed_effects(record: Record) -> list[EffectKey]:
    """Returns those that can be subtracted or pooled."""
    files = [*record.listed("statmap"), *record.listed("relmat")]
    keys = (EffectKey.of(entities) for entities in files if entities["stat"] == "effect")
    return [key for key in keys if key.is_comparable]


def effect_terms(records: Sequence[Record], contrast: Contrast | None) -> dict[EffectKey, list[Term]]:
    """Returns what to add up for each effect that one subject's `records` can give."""
    plus: dict[EffectKey, list[Term]] = defaultdict(list)
    minus: dict[EffectKey, list[Term]] = defaultdict(list)
    for record in records:
        for key in [*listed_effects(record), *map(EffectKey.of, record.listed(SIDE) if contrast else ())]:
            if contrast is None:
                plus[key].append(Term(record, key))
            elif side := contrast.side_of(record.key, key.case):
                difference = EffectKey(contrast.case_of(key.case), key.measure)
                (plus if side == contrast.first else minus)[difference].append(Term(record, key))
    return {
        key: averaged(terms, 1) + averaged(minus[key], -1)
        for key, terms in plus.items()
        if contrast is None or minus[key]
    }


def averaged(terms: Sequence[Term], sign: int) -> list[Term]:
    return [replace(term, weight=sign / len(terms)) for term in terms]


def sum_maps(terms: Sequence[Term], geometry: Geometry) -> Array:
    if joining := _joining(terms[0].key):
        return joining.map_of(terms, geometry)
    return np.sum([term.weight * geometry.read(term.paths()) for term in terms], axis=0)


def sum_matrices(terms: Sequence[Term]) -> tuple[list[str], Array]:
    """Returns the regions that all terms have, and the sum among those."""
    if joining := _joining(terms[0].key):
        return joining.matrix_of(terms)
    named = spelled_alike([read_matrix(term.paths()[0]) for term in terms])
    names = common_regions([own for own, _ in named])
    return names, np.sum([term.weight * among(names, *each) for term, each in zip(terms, named, strict=True)], axis=0)


def _joining(key: EffectKey) -> ModuleType | None:
    """Returns the module that makes a measure from its two sides, for one that is no sum."""
    return METHODS[key.method].module("sides") if MEASURES[key.measure].needs_both_sides else None


def spelled_alike(named: Sequence[tuple[list[str], Array]]) -> list[tuple[list[str], Array]]:
    """Returns the matrices, with each region in the first spelling that it has."""
    known: dict[str, None] = {}
    alike = []
    for names, matrix in named:
        alike.append((respelled(names, list(known)), matrix))
        known |= dict.fromkeys(alike[-1][0])
    return alike


def common_regions(each: Sequence[list[str]]) -> list[str]:
    common = set(each[0]).intersection(*each)
    return [name for name in each[0] if name in common]
