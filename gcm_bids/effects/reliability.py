"""Whether the subjects' effects repeat: between halves of the subjects, within each, and between sessions."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms
from gcm_bids.inference.design import Design
from gcm_bids.inference.reliability import icc, mean_agreement, split_half
from gcm_bids.model.summaries import Reliability

_LEAST_RETESTED = 3


def reliability_of(
    terms: SubjectTerms,
    values: Array,
    read: Callable[[list[Term]], Array],
    random_seed: int,
    design_of: Callable[[list[str]], Design] = lambda subjects: Design.build(len(subjects), None, {}),
    balance: Mapping[str, float] | None = None,
) -> tuple[Reliability, Array | None]:
    """Returns the correlations, and the ICC of each column where enough subjects have two sessions.

    `values` are the subjects' effects, and `read` gives them for any terms. The halves are alike in `balance`.
    """
    subjects = np.array(list(terms))
    order = np.array([balance[subject] if balance else 0 for subject in subjects])
    rng = np.random.default_rng(random_seed)
    between = split_half(values, lambda rows: design_of(subjects[rows].tolist()), order, rng)
    is_difference = any(term.weight < 0 for term in all_terms(terms))
    within = None if is_difference else mean_agreement(term.metadata.get("Repeatability") for term in all_terms(terms))
    retested = [pair for own in terms.values() if len(pair := _by_session(own)[:2]) == 2]
    columns = None
    if len(retested) >= _LEAST_RETESTED:
        columns = icc(*(np.array([read(pair[session]) for pair in retested]) for session in (0, 1)))
    median = round(float(np.nanmedian(columns)), 3) if columns is not None and np.isfinite(columns).any() else None
    return Reliability(BetweenHalves=between, WithinSubjects=within, Icc=median), columns


def _by_session(terms: list[Term]) -> list[list[Term]]:
    """Returns the terms of the same effect in each session alone. A difference between sessions has none."""
    by_session = defaultdict(list)
    for term in terms:
        by_session[term.record.key.session].append(replace(term, weight=np.sign(term.weight)))
    signs = {np.sign(term.weight) for term in terms}
    return [own for _, own in sorted(by_session.items()) if {term.weight for term in own} == signs]
