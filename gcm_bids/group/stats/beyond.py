"""What a test of `reslag` needs besides its p: its margin, its links' sizes, and what it could have found."""

from contextlib import suppress
from dataclasses import replace
from statistics import fmean

import numpy as np

from gcm_bids import notes
from gcm_bids.effects.aligned import sizes_of
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms
from gcm_bids.errors import GcmError
from gcm_bids.group.stats.inference import Tested
from gcm_bids.group.stats.matrix_stack import Cells
from gcm_bids.inference.margin import (
    PROBABLY,
    at_other_lags,
    between_networks,
    chance_of_finding,
    margin_for,
    not_validated,
    steadied,
)
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.statistics import standard_error
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE
from gcm_bids.io.text import read_json
from gcm_bids.measures import probes
from gcm_bids.model.comparison import Comparison, Slope
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.summaries import NeuralLag, Permutations, Reach
from gcm_bids.store.batches import sidecar_of

_TOLD_LAGS = (0.5, 1.0, 2.0)
_USUAL_REFERENCES = 40  # for results of 0.2.0, which do not say


def with_margin(
    tested: Tested, key: EffectKey, terms: SubjectTerms, comparison: Comparison, n_regions: int, n_networks: int = 0
) -> Tested:
    """Returns a test of reslag with its margin, in the unit of its effect, and any other test as it is.

    An image has no `n_regions`: each subject's was aligned by references of its own.
    """
    if key.measure != EVIDENCE[BEYOND] or not tested.test:
        return tested
    every = all_terms(terms)
    margin = fmean(
        margin_for(
            _seconds(term), n_regions or term.metadata.get("References", _USUAL_REFERENCES), is_image=not n_regions
        )
        for term in every
    )
    if n_networks:
        margin = between_networks(margin, n_regions / n_networks)
    margin *= np.sqrt(2) ** (bool(comparison.within) + bool(comparison.between))  # each side has its own bias
    if isinstance(slope := comparison.between, Slope):
        margin /= np.ptp([slope.values[subject] for subject in terms])
    notes.describe(
        "A residual lag counted as beyond latency only if it was significant and also exceeded a margin for the bias "
        "that a systemic signal leaves, which follows the length of the series and the number of regions."
    )
    apart = not_validated(fmean(map(_seconds, every)), fmean(term.record.content["RepetitionTime"] for term in every))
    further: Permutations = {"Margin": float(margin), "NotValidatedFor": apart}
    return replace(tested, summary=tested.summary | further)


def _seconds(term: Term) -> float:
    return term.metadata["RowsUsed"] * term.record.content["RepetitionTime"]


def reach_of(tested: Tested, key: EffectKey, terms: SubjectTerms, comparison: Comparison) -> Reach | None:
    """Returns how often the subjects' probes would pass this test; None without probes, or a difference to plant."""
    is_plain = not (key.case.between_networks or comparison.is_f_test or isinstance(comparison.between, Slope))
    design, summary = tested.design, tested.summary
    if not (is_plain and design and "Margin" in summary):
        return None
    by_subject = [[(term.weight, _probes(term)) for term in own] for own in terms.values()]
    if not all(every := [planted for own in by_subject for _, planted in own]):
        return None
    means = np.mean(every, axis=0)
    values = np.array([sum(weight * np.array(planted) for weight, planted in own) for own in by_subject])
    errors = standard_error(values.reshape(len(values), -1), design).reshape(means.shape)
    (means, errors), lags = steadied(means, errors, design.dof), np.arange(1, 21) / 10
    chances = chance_of_finding(
        at_other_lags(lags, probes.LAGS, means, at_zero=0),
        at_other_lags(lags, probes.LAGS, errors),
        design.dof,
        summary["NullMaximum"]["Critical"],
        summary["Margin"],
    ).mean(axis=1) * (summary["SmallestP"] < ALPHA)
    return Reach(
        Coupling=probes.COUPLING,
        Lags=list(_TOLD_LAGS),
        Found=np.interp(_TOLD_LAGS, lags, chances).round(2).tolist(),
        SmallestLag=next(iter(lags[chances >= PROBABLY].tolist()), None),
    )


def neural_lags_of(tested: Tested, terms: SubjectTerms, cells: Cells) -> list[NeuralLag]:
    """Returns the size of each link that is beyond latency, from the end that leads; none where that is not stored."""
    ends, effects = cells.ends[tested.is_earned].tolist(), tested.stats["effect"][tested.is_earned]
    links = [(one, other) if effect > 0 else (other, one) for (one, other), effect in zip(ends, effects, strict=True)]
    sizes = sizes_of(terms, cells.names, links) if links else None
    if sizes is None:
        return []
    return [
        NeuralLag(Source=cells.names[source], Target=cells.names[target], Seconds=seconds, Interval=interval)
        for (source, target), (seconds, *interval) in zip(links, sizes.round(3).tolist(), strict=True)
    ]


def _probes(term: Term) -> list[list[float]]:
    """Returns none for results of 0.2.0. The test does not need them, so neither is a lost sidecar an error."""
    with suppress(GcmError):
        path = term.paths()[0]
        return read_json(path.with_name(sidecar_of(path.name))).get("Probes", [])
    return []
