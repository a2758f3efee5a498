"""Which of a subject's finished results go into each difference or group result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gcm_bids.effects.terms import effect_terms
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import ResultKey
from gcm_bids.store.records import Record


@dataclass
class Ingredients:
    """One subject's part in one result."""

    _used: dict[int, tuple[Record, set[str]]] = field(default_factory=dict)

    def add(self, record: Record, result: ResultKey) -> None:
        self._used.setdefault(id(record), (record, set()))[1].add(result.name)

    @property
    def batches(self) -> frozenset[int]:
        """The same for two results that draw on the same commands."""
        return frozenset(self._used)

    @cached_property
    def records(self) -> list[Record]:
        """With nothing but the used results in them."""
        return [record.only(names) for record, names in self._used.values()]


def ingredients_by_result(records: Sequence[Record], contrast: Contrast | None) -> dict[ResultKey, Ingredients]:
    """Returns each result that one subject's `records` can give, with the parts of them that it needs."""
    by_result: dict[ResultKey, Ingredients] = defaultdict(Ingredients)
    for key, terms in effect_terms(records, contrast).items():
        for term in terms:
            by_result[key.result].add(term.record, term.key.result)
    return dict(by_result)
