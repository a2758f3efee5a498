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
    chance_of_finding,
    margin_for,
    not_validated,
    of_a_mean,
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

_LAGS, _TOLD_LAGS = np.arange(1, 21) / 10, (0.5, 1.0, 2.0)
_SHORTEST_LAG, _WIDEST_INTERVAL = 0.05, 3  # seconds
_USUAL_REFERENCES = 40  # for results of 0.2.0, which do not say


def with_margin(
    tested: Tested,
    key: EffectKey,
    terms: SubjectTerms,
    comparison: Comparison,
    n_regions: int | None,
    links_averaged: float = 1,
) -> Tested:
    """Returns a test of reslag with its margin, in the unit of its effect, and any other test as it is.

    For an image, `n_regions` is None: each subject's was aligned by references of its own.
    """
    if key.measure != EVIDENCE[BEYOND] or not tested.test:
        return tested
    every = all_terms(terms)
    margin = of_a_mean(fmean(_margin_of(term, n_regions) for term in every), links_averaged)
    for _ in filter(None, (comparison.within, comparison.between)):
        margin *= np.sqrt(2)  # each side has a bias of its own
    if isinstance(slope := comparison.between, Slope):
        margin /= np.ptp([slope.values[subject] for subject in terms])
    notes.describe(
        "A residual lag counted as beyond latency only if it was significant and also exceeded a margin for the bias "
        "that a systemic signal leaves, which follows the length of the series and the number of regions."
    )
    apart = not_validated(fmean(map(_seconds, every)), fmean(term.record.content["RepetitionTime"] for term in every))
    further: Permutations = {"Margin": float(margin), "NotValidatedFor": apart}
    return replace(tested, summary=tested.summary | further)


def _margin_of(term: Term, n_regions: int | None) -> float:
    if n_regions is None:
        return margin_for(_seconds(term), term.metadata.get("References", _USUAL_REFERENCES), is_image=True)
    return margin_for(_seconds(term), n_regions)


def _seconds(term: Term) -> float:
    return term.metadata["RowsUsed"] * term.record.content["RepetitionTime"]


def reach_of(tested: Tested, key: EffectKey, terms: SubjectTerms, comparison: Comparison) -> Reach | None:
    """Returns how often the subjects' probes would pass this test, each alone.

    None without probes, and where none stands for what is tested: a mean over links, a slope, or several groups.
    """
    design, summary, case = tested.design, tested.summary, key.case
    if not design or "Margin" not in summary or case.given or case.between_networks:
        return None
    if comparison.is_f_test or isinstance(comparison.between, Slope):
        return None
    by_subject = [[(term.weight, _probes(term)) for term in own] for own in terms.values()]
    if not all(every := [planted for own in by_subject for _, planted in own]):
        return None
    values = np.array([sum(weight * np.array(planted) for weight, planted in own) for own in by_subject])
    errors = standard_error(values.reshape(len(values), -1), design).reshape(values.shape[1:])
    means, errors = steadied(np.mean(every, axis=0), errors, design.dof)
    critical = summary["NullMaximum"]["Critical"] if summary["SmallestP"] < ALPHA else np.inf
    means, errors = at_other_lags(_LAGS, probes.LAGS, means, at_zero=0), at_other_lags(_LAGS, probes.LAGS, errors)
    chances = chance_of_finding(means, errors, design.dof, critical, summary["Margin"]).mean(axis=1)
    return Reach(
        Coupling=probes.COUPLING,
        Lags=list(_TOLD_LAGS),
        Found=np.interp(_TOLD_LAGS, _LAGS, chances).round(2).tolist(),
        SmallestLag=next(iter(_LAGS[chances >= PROBABLY].tolist()), None),
    )


def neural_lags_of(tested: Tested, terms: SubjectTerms, cells: Cells) -> list[NeuralLag]:
    """Returns the size of each link that is beyond latency, from the end that leads, where the data settle it."""
    ends, effects = cells.ends[tested.is_earned].tolist(), tested.stats["effect"][tested.is_earned]
    links = [(one, other) if effect > 0 else (other, one) for (one, other), effect in zip(ends, effects, strict=True)]
    try:
        sizes = sizes_of(terms, cells.names, links) if links else None
    except GcmError as error:
        notes.warn(f"the links get no size. {error} Then run the participant level again.")
        return []
    if sizes is None:
        return []
    return [
        # The test has shown which end leads, so the interval starts no lower than 0.
        NeuralLag(Source=cells.names[source], Target=cells.names[target], Seconds=seconds, Interval=[max(low, 0), high])
        for (source, target), (seconds, low, high) in zip(links, sizes.round(3).tolist(), strict=True)
        if seconds >= _SHORTEST_LAG and high - low <= _WIDEST_INTERVAL
    ]


def _probes(term: Term) -> list[list[float]]:
    """Returns none for results of 0.2.0. The test does not need them, so neither is a lost sidecar an error."""
    with suppress(GcmError):
        path = term.paths()[0]
        return read_json(path.with_name(sidecar_of(path.name))).get("Probes", [])
    return []
