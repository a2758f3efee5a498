"""What modulation hands to the report."""

from typing import TypedDict

from gcm_bids.model.summaries import Entities, Topic


class ModulationSummary(TypedDict):
    Entities: Entities
    Order: int
    RowsUsed: int
    SeedVarianceRatio: float  # in a network, that of the region where it is furthest from 1


MODULATION = Topic[ModulationSummary]("modulation")
VARIANCES = "variances"  # the suffix of a network's table of them
