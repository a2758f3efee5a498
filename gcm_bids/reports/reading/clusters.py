"""A map's cluster table."""

from gcm_bids.inference.verdicts import BEYOND, EVIDENCE
from gcm_bids.io.tables import read_table
from gcm_bids.registry import MEASURES
from gcm_bids.store.records import Record

Cluster = dict[str, str]  # one row, as its cells


def size_of(cluster: Cluster) -> str:
    """Returns its volume or area, with the unit; empty for a region, and in results of 0.1.0."""
    known = ((cluster.get(name, "n/a"), unit) for name, unit in (("volume_mm3", "mm³"), ("area_mm2", "mm²")))
    return next((f"{float(size):,.0f}\N{NO-BREAK SPACE}{unit}" for size, unit in known if size != "n/a"), "")


def read_clusters(record: Record, entities: dict[str, str], measure: str) -> list[Cluster]:
    """Returns none for a measure that was not tested."""
    if entities | {"meas": measure} not in record.listed("clusters"):
        return []
    columns = read_table(record.paths("clusters", entities | {"meas": measure})[0]).columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def peaks(clusters: list[Cluster]) -> list[list[float]]:
    """Returns the position in mm of each cluster that has one."""
    return [[float(cluster[axis]) for axis in "xyz"] for cluster in clusters if cluster["x"] != "n/a"]


def headline_clusters(clusters: list[Cluster]) -> list[Cluster]:
    """Returns all but single voxels. A region, or a vertex without a mesh, never has neighbours, and stays."""
    return [cluster for cluster in clusters if int(cluster["size"]) > 1 or cluster["x"] == "n/a"]


def order_in_reports(measure: str) -> tuple[bool, bool, int]:
    """Sorts the measure of the best verdict first, and those that the reports fold away last."""
    return measure != EVIDENCE[BEYOND], not MEASURES[measure].title, list(MEASURES).index(measure)
