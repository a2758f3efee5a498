"""Sides of a comparison that were fitted on unequal amounts of data."""

from gcm_bids import notes
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.effects.unequal_sides import length_biases_the_test
from gcm_bids.inference.design import Design
from gcm_bids.model.keys import EffectKey
from gcm_bids.registry import MEASURES


def warn_of_unequal_rows(key: EffectKey, terms: SubjectTerms, design: Design) -> None:
    if not MEASURES[key.measure].is_directed and length_biases_the_test("RowsUsed", terms, design):
        notes.warn(
            "what is compared differs in its number of time points. A measure without a sign is larger with fewer, "
            "even where nothing is coupled, so its test is biased."
        )
