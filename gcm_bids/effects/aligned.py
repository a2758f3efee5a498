"""The files of a network's aligned series, from which the group takes the size of a neural lag."""

from collections.abc import Sequence

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms
from gcm_bids.io.matrices import among
from gcm_bids.io.nifti import reading
from gcm_bids.io.text import require_content
from gcm_bids.measures.neural_lag import neural_lags, unpacked
from gcm_bids.model.keys import ALIGNED

_MOST_BATCHES = 20


def sizes_of(terms: SubjectTerms, names: list[str], links: Sequence[tuple[int, int]]) -> Array | None:
    """Returns each link's neural lag and its interval, (n_links, 3); None where a subject lacks its file."""
    if not all(term.key.entities in term.record.listed(ALIGNED) for term in all_terms(terms)):
        return None
    batches = np.arange(len(terms)) % _MOST_BATCHES
    sums = np.zeros((batches.max() + 1, 2, len(names), len(names)))
    for batch, own in zip(batches, terms.values(), strict=True):
        sums[batch] += sum(term.weight * _read(term, names) for term in own)
    return neural_lags(sums, np.bincount(batches), links)


def _read(term: Term, names: list[str]) -> Array:
    [path] = term.record.paths(ALIGNED, term.key.entities)
    require_content(path)
    with reading(path), np.load(path) as file:
        own = respelled(file["regions"].tolist(), names)
        return np.array([among(names, own, matrix) for matrix in unpacked(file["moments"])])
