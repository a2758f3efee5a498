"""A subject's effect maps and matrices, averaged over sessions or subtracted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.effects.contrasts import Contrast
from gcm_bids.io.matrices import among, read_matrix
from gcm_bids.io.names import spelled_out
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MEASURES
from gcm_bids.store.records import Record
from gcm_bids.store.units import method_of, unit_entities, unit_name


class Term(NamedTuple):
    record: Record
    entities: dict[str, str]
    weight: float

    @property
    def metadata(self) -> dict[str, Any]:
        return self.record.metadata_of(self.entities)

    def read(self, geometry: Geometry, **other: str) -> Array:
        """Its map, or the one that differs from it in `other` entities."""
        return geometry.read(self.record.paths("statmap", self.entities | other))


Members = dict[str, list[Term]]  # by subject


class EffectKey(NamedTuple):
    suffix: str
    items: tuple[tuple[str, str], ...]
    measure: str

    @property
    def entities(self) -> dict[str, str]:
        return dict(self.items)

    @property
    def method(self) -> str:
        return method_of(self.suffix, self.entities | {"meas": self.measure})

    @property
    def title(self) -> str:
        return spelled_out(self.entities | {"meas": self.measure})

    @property
    def unit(self) -> str:
        return unit_name(self.method, self.entities)


@dataclass
class Derivation:
    method: str
    entities: Entities
    keys: list[EffectKey] = field(default_factory=list)
    _sources: dict[int, tuple[Record, set[str]]] = field(default_factory=dict)

    def add(self, record: Record, unit: str) -> None:
        self._sources.setdefault(id(record), (record, set()))[1].add(unit)

    @property
    def batches(self) -> frozenset[int]:
        return frozenset(self._sources)

    @cached_property
    def records(self) -> list[Record]:
        return [record.only(units) for record, units in self._sources.values()]


def effect_terms(records: Sequence[Record], contrast: Contrast | None) -> dict[EffectKey, list[Term]]:
    """What to add up for each effect that one subject's `analyses` can give."""
    sides: dict[EffectKey, tuple[list[Term], list[Term]]] = defaultdict(lambda: ([], []))
    for record in records:
        for suffix in ("statmap", "relmat"):
            for entities in filter(_is_comparable, record.listed(suffix)):
                label = (record.entities | entities).get(contrast.key) if contrast else None
                if contrast is None or label in (contrast.first, contrast.second):
                    dropped = ("meas", "stat", contrast and contrast.key)
                    key = EffectKey(suffix, tuple(i for i in entities.items() if i[0] not in dropped), entities["meas"])
                    sides[key][contrast is not None and label == contrast.second].append(Term(record, entities, 1))
    return {
        key: [term._replace(weight=sign / len(side)) for sign, side in ((1, plus), (-1, minus)) for term in side]
        for key, (plus, minus) in sides.items()
        if plus and (minus or contrast is None)
    }


def sources_by_unit(records: Sequence[Record], contrast: Contrast | None) -> dict[str, Derivation]:
    """For each unit that one subject's `records` can give, the parts of them that it needs."""
    derivations: dict[str, Derivation] = {}
    for key, terms in effect_terms(records, contrast).items():
        derivation = derivations.setdefault(key.unit, Derivation(key.method, unit_entities(key.entities)))
        derivation.keys.append(key)
        for term in terms:
            derivation.add(term.record, unit_name(key.method, term.entities))
    return derivations


def _is_comparable(entities: dict[str, str]) -> bool:
    # Independent components differ from one scan to the next.
    return entities["stat"] == "effect" and MEASURES[entities["meas"]].is_effect and entities.get("seg") != "ica"


def sum_maps(terms: Sequence[Term], geometry: Geometry) -> Array:
    return np.sum([t.weight * t.read(geometry) for t in terms], axis=0)


def sum_matrices(terms: Sequence[Term]) -> tuple[list[str], Array]:
    named = spelled_alike([read_matrix(t.record.paths("relmat", t.entities)[0]) for t in terms])
    names = common_regions([own for own, _ in named])
    return names, np.sum([term.weight * among(names, *each) for term, each in zip(terms, named, strict=True)], axis=0)


def spelled_alike(named: Sequence[tuple[list[str], Array]]) -> list[tuple[list[str], Array]]:
    """Each region gets the first spelling that it has."""
    known: dict[str, None] = {}
    alike = []
    for names, matrix in named:
        alike.append((respelled(names, list(known)), matrix))
        known |= dict.fromkeys(alike[-1][0])
    return alike


def common_regions(each: Sequence[list[str]]) -> list[str]:
    common = set(each[0]).intersection(*each)
    return [name for name in each[0] if name in common]
