"""What `--modulator` adds to the group level: whether the seed's variance changes with the modulator."""

import numpy as np

from gcm_bids.effects.terms import SubjectTerms, all_terms
from gcm_bids.methods.group_hooks import GroupHooks
from gcm_bids.methods.modulation.summary import warn_of_changing_variance
from gcm_bids.model.keys import EffectKey


class ModulationHooks(GroupHooks):
    def facts(self, key: EffectKey, terms: SubjectTerms) -> dict[str, float]:
        ratio = float(np.median([term.metadata["SeedVarianceRatio"] for term in all_terms(terms)]))
        warn_of_changing_variance(ratio)
        return {"SeedVarianceRatio": ratio}


HOOKS = ModulationHooks()
