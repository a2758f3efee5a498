"""`--vein-mask`: a draining vein lags, and has little instantaneous coupling (Roebroeck 2006, chapter 2)."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_map
from gcm_bids.effects.terms import Members, Term
from gcm_bids.errors import DataError
from gcm_bids.io.names import spelled_out, without
from gcm_bids.model.geometry import Geometry
from gcm_bids.store.units import unit_name


def coupled_places(members: Members, geometry: Geometry, threshold: float, searched: Array) -> Array:
    """Where, within `searched`, the mean `inst` over subjects and both sides of a contrast reaches `threshold`."""

    def read(term: Term) -> Array:
        entities, record = without(term.entities, "mod") | {"meas": "inst"}, term.record
        if batch := record.beside(unit_name("gcm", entities)):
            return geometry.read(batch.paths("statmap", entities))
        raise DataError(
            f"--vein-mask needs inst, and sub-{record.entities['sub']} has none for "
            f"{spelled_out(without(entities, 'meas', 'stat'))}. Run the participant level with --method gcm too."
        )

    means = threaded_map(lambda terms: np.mean([read(term) for term in terms], axis=0), members.values())
    mean = sum(means, np.zeros(geometry.n_columns)) / len(members) * searched
    if not (mean >= threshold).any():
        raise DataError(
            f"--vein-mask leaves nothing: the mean inst is at most {mean.max():.3g}. Lower --inst-threshold."
        )
    return searched & (mean >= threshold)
