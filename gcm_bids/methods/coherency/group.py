"""What `--method coherency` adds to the group level: a delay needs coherence, and blocks of equal length."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.effects.terms import SubjectTerms, all_terms
from gcm_bids.effects.unequal_sides import length_biases_the_test
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.methods.group_hooks import FoundCluster, GroupHooks, GroupMaps
from gcm_bids.model.keys import EffectKey

_LONG_BLOCK = 128  # volumes; longer ones all give the same delay


class CoherencyHooks(GroupHooks):
    def check_comparison(self, key: EffectKey, terms: SubjectTerms, design: Design) -> None:
        check_delays(key, terms, design)

    def cluster_columns(
        self, key: EffectKey, terms: SubjectTerms, maps: GroupMaps, clusters: Sequence[FoundCluster]
    ) -> list[dict[str, Any]]:
        coherences = [term.of_measure("coh") for term in all_terms(terms)]
        # With --effects-only, a subject's coherence has no p.
        if key.measure != "delay" or not clusters or not all(term.has("p") for term in coherences):
            return super().cluster_columns(key, terms, maps, clusters)
        is_coherent = (maps.geometry.read(term.paths("p")) < ALPHA for term in coherences)
        share = sum(is_coherent, np.zeros(maps.geometry.n_columns)) / len(coherences)
        return [{"coherent_share": round(float(share[each.columns].mean()), 3)} for each in clusters]


def check_delays(key: EffectKey, terms: SubjectTerms, design: Design) -> None:
    """For maps and matrices alike."""
    lengths = ("BlockLength", "WindowLength") if key.measure == "delay" else ()
    if any(length_biases_the_test(length, terms, design, _LONG_BLOCK) for length in lengths):
        notes.warn(
            "what is compared differs in the length of its blocks or of coherency's windows. Short ones shrink a "
            "delay, so a fixed lag does not cancel, and can give a significant difference in delay. Compare like "
            "with like."
        )


HOOKS = CoherencyHooks()
