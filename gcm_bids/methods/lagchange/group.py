"""What `lagchange` adds to the group level: its place in other methods' tables, and what can fake it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import fdtri

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import EVIDENCE, LAG, LAG_CHANGE
from gcm_bids.measures.lag_change import BAND
from gcm_bids.methods.group_hooks import GroupHooks
from gcm_bids.methods.lagchange import METHOD
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import EffectKey, ResultKey
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings
from gcm_bids.store.commands import participant_commands
from gcm_bids.store.records import Record

# Beyond these differences between the sides, docs/validation.md has over 10 % of false changes.
_SHORTNESS, _STIMULUS_SHARE, _SHARED_SHARE = 0.0015, 0.04, 0.02


class LagChangeHooks(GroupHooks):
    def companions(self, key: EffectKey) -> list[EffectKey]:
        """A lead has changed in timing or only in strength; and the change of timing does not say who leads."""
        if key.measure == LAG_CHANGE:
            return [EffectKey(key.case, EVIDENCE[LAG])]
        return [EffectKey(key.case, LAG_CHANGE)] if MEASURES[key.measure].is_lead and _is_beside(key.result) else []

    def consults(self, result: ResultKey, other: ResultKey, contrast: Contrast | None, settings: Settings) -> bool:
        is_alike = (result.case.seed, result.case.atlas) == (other.case.seed, other.case.atlas)
        return bool(contrast) and is_alike and (result.method == METHOD.name) != (other.method == METHOD.name)

    def check_contrast(self, contrast: Contrast, records: Mapping[str, list[Record]], settings: Settings) -> None:
        every = (record for own in records.values() for record in own)
        lacking = [
            record
            for record in every
            if any(
                _is_beside(each) and not record.batch_with(ResultKey(METHOD.name, each.case)) for each in record.results
            )
        ]
        if lacking:
            who = notes.listing(dict.fromkeys(record.key.folder_name for record in lacking))
            further = {} if contrast.shares_runs else {"contrast": [contrast.in_full]}
            notes.warn(
                f"Whether the timing changed cannot be tested in {who}, whose results lack what lagchange is made "
                f"from. Add it with: {' && '.join(participant_commands(lacking, settings, further))}"
            )

    def check_comparison(self, key: EffectKey, terms: SubjectTerms, design: Design) -> None:
        def difference(of: Callable[[dict[str, Any]], float]) -> float:
            each = [sum(term.weight * of(term.metadata) for term in own) for own in terms.values()]
            return _clear_effect(np.array(each), design)

        if difference(lambda numbers: numbers["BlockSeconds"] ** -2) > _SHORTNESS:
            notes.doubt(
                "one side has much shorter blocks, which shrink a fixed lag a little, and so can give a change of "
                "timing. Compare blocks of like length."
            )
        if difference(lambda numbers: numbers["StimulusShare"]) > _STIMULUS_SHARE:
            notes.doubt(
                "the stimulus drives the series more on one side, and its own timing can then pass for a change. Run "
                "the participant level with --given stimulus too, and see whether the result stays."
            )
        if difference(lambda numbers: numbers["SharedShare"]) > _SHARED_SHARE:
            notes.doubt(
                "a signal that all places share is stronger on one side. If it is systemic, it has arrival times of "
                "its own, which can pass for a change. Remove it, as with --confounds global_signal, and see whether "
                "the result stays."
            )

    def facts(self, key: EffectKey, terms: SubjectTerms) -> dict[str, float]:
        notes.describe(
            f"The change of lag was taken from each side's cross-correlation from {BAND[0]:g} to {BAND[1]:g} Hz, as "
            "its slope over its curvature at the lag where their sum peaks."
        )
        return {}


def _clear_effect(values: Array, design: Design) -> float:
    """Returns their mean, or how far the tested variable moves it; 0 where chance could give that."""
    rows, tested = design.without_nuisance(values[:, None]), design.columns[:, : design.n_tested]
    fitted = tested @ (tested.T @ rows)
    critical = fdtri(design.n_tested, design.dof, 1 - ALPHA) * design.n_tested / design.dof
    if np.sum(fitted**2) <= critical * np.sum(remove(design.columns, rows) ** 2):
        return 0.0
    return float(np.abs(fitted).max() if design.is_mean else np.ptp(fitted))


def _is_beside(result: ResultKey) -> bool:
    return result.method in METHOD.beside and not result.case.is_given_other_regions


HOOKS = LagChangeHooks()
