"""The effects of other results of the same scans, whichever commands made them."""

from contextlib import suppress
from dataclasses import replace

from gcm_bids.effects.agreement import require_comparable
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms, averaged
from gcm_bids.errors import DataError
from gcm_bids.model.keys import EffectKey
from gcm_bids.registry import MEASURES
from gcm_bids.settings.options import OPTIONS, PREPARATION


def counterparts(terms: SubjectTerms, other: EffectKey) -> SubjectTerms:
    """Returns the terms of `other` for those who have it from the same series; none if they cannot be pooled."""

    def counterpart(term: Term) -> Term | None:
        found = term.counterpart(EffectKey(replace(other.case, condition=term.key.case.condition), other.measure))
        return found if found and _are_of_the_same_series(found, term) else None

    if MEASURES[other.measure].needs_both_sides and all(term.weight > 0 for term in all_terms(terms)):
        return {}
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


def _are_of_the_same_series(one: Term, other: Term) -> bool:
    options = [each.record.units[each.key.result.name]["Options"] for each in (one, other)]
    if any(options[0].get(name) != options[1].get(name) for name in OPTIONS if OPTIONS[name].section is PREPARATION):
        return False
    files = (each.record.content.get("InputFiles", {}).values() for each in (one, other))
    first, second = ({digest for state in own for digest in state["Content"]} for own in files)
    return first <= second or second <= first  # events may have gained a column
