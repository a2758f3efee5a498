"""A record's matrices, and what is known of their regions."""

from gcm_bids.core.arrays import Array
from gcm_bids.io.matrices import read_matrix
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.regions import RegionFacts
from gcm_bids.store.records import Record


def load_matrix(record: Record, entities: dict[str, str], measure: str, stat: str) -> tuple[list[str], Array]:
    """Returns the names of the regions, and the matrix."""
    return read_matrix(record.paths("relmat", entities | {"meas": measure, "stat": stat})[0])


def facts_of(record: Record, entities: dict[str, str]) -> RegionFacts:
    case = CaseKey.of(entities)
    regions = {"seg": case.atlas}
    is_known = not case.between_networks and regions in record.listed("regions")
    return RegionFacts.load(record.paths("regions", regions)[0]) if is_known else RegionFacts()
