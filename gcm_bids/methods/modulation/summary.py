"""What modulation hands to the report."""

from typing import TypedDict

from gcm_bids import notes
from gcm_bids.model.summaries import Entities, Topic


class ModulationSummary(TypedDict):
    Entities: Entities
    Order: int
    RowsUsed: int
    SeedVarianceRatio: float


MODULATION = Topic[ModulationSummary]("modulation")

_STEADY_VARIANCE = 1.25


def warn_of_changing_variance(ratio: float) -> None:
    """Call it where an effect is concerned."""
    if not 1 / _STEADY_VARIANCE <= ratio <= _STEADY_VARIANCE:
        notes.warn(
            f"the seed's variance changes {ratio:.2f}-fold with the modulator. That alone can "
            "make a fixed link look modulated, so these maps prove no change of coupling."
        )
