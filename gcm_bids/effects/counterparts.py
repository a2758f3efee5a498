"""The effects of other results of the same scans, whichever commands made them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gcm_bids.effects.agreement import require_comparable
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms, averaged
from gcm_bids.errors import DataError
from gcm_bids.model.keys import EffectKey, ResultKey
from gcm_bids.settings.options import OPTIONS, PREPARATION
from gcm_bids.store.records import read_records
from gcm_bids.store.units import Sources, key_of


def counterparts(terms: SubjectTerms, other: EffectKey) -> SubjectTerms:
    """Returns the terms of `other` for those who have it from the same series; none if they cannot be pooled."""

    def counterpart(term: Term) -> Term | None:
        found = term.counterpart(EffectKey(replace(other.case, condition=term.key.case.condition), other.measure))
        return found if found and _preparation(found) == _preparation(term) else None

    having = {}
    for subject, own in terms.items():  # as in its own test, the sessions that have it are averaged
        sides = {sign: [term for term in own if term.weight * sign > 0] for sign in (1, -1)}
        found = {sign: list(filter(None, map(counterpart, side))) for sign, side in sides.items() if side}
        if all(found.values()):
            having[subject] = [term for sign, side in found.items() for term in averaged(side, sign)]
    if having:
        with suppress(DataError):
            require_comparable([term.record.only([term.key.result.name]) for term in all_terms(having)])
            return having
    return {}


def _preparation(term: Term) -> dict[str, object]:
    options = term.record.units[term.key.result.name]["Options"]
    return {name: value for name, value in options.items() if OPTIONS[name].section is PREPARATION}


def digests_beside(sources: Sources, out_dir: Path, is_wanted: Callable[[ResultKey], bool]) -> list[str]:
    """Returns those of the wanted results in the records that hold the `sources`."""
    units = (
        unit for name in sources for batch in read_records(out_dir, out_dir / name) for unit in batch.units.values()
    )
    return sorted(unit.get("Digest", "") for unit in units if is_wanted(key_of(unit)))
