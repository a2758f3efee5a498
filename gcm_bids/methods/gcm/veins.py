"""`--vein-mask`: a draining vein lags, and has little instantaneous coupling (Roebroeck 2006, chapter 2)."""

from dataclasses import replace

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_map
from gcm_bids.effects.terms import SubjectTerms, Term
from gcm_bids.errors import DataError
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import EffectKey


def coupled_places(terms: SubjectTerms, geometry: Geometry, threshold: float, searched: Array) -> Array:
    """Returns where, within `searched`, the mean `inst` over subjects and both sides reaches `threshold`."""

    def read(term: Term) -> Array:
        key = EffectKey(replace(term.key.case, modulator=""), "inst")
        if inst := term.counterpart(key):
            return geometry.read(inst.paths())
        raise DataError(
            f"--vein-mask needs inst, and {term.record.key.folder_name} has none for {key.case}. Run the participant "
            "level with --method gcm too."
        )

    means = threaded_map(lambda own: np.mean([read(term) for term in own], axis=0), terms.values())
    mean = sum(means, np.zeros(geometry.n_columns)) / len(terms) * searched
    if not (mean >= threshold).any():
        raise DataError(
            f"--vein-mask leaves nothing: the mean inst is at most {mean.max():.3g}. Lower --inst-threshold."
        )
    return searched & (mean >= threshold)
