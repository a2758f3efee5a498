"""The table of a comparison's sides."""

from collections import defaultdict

from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.model.keys import EffectKey
from gcm_bids.reports.findings.model import Side
from gcm_bids.store.records import Record


def read_sides(record: Record, key: EffectKey) -> tuple[dict[tuple[str, ...], tuple[Side, ...]], str]:
    """Returns them by a cluster's number or a link's two ends, and their measure; none where there is no table."""
    if key.entities not in record.listed("sides"):
        return {}, ""
    table = read_table(record.paths("sides", key.entities)[0])
    by_place, measure = defaultdict[tuple[str, ...], tuple[Side, ...]](tuple), ""
    for *place, name, size, measure, mean, low, high, direction in zip(*table.columns.values(), strict=True):  # noqa: B007
        leads = 0 if direction == "n/a" else int(direction)
        side = Side(as_typed(name), int(size), float(mean), (float(low), float(high)), leads)
        by_place[tuple(map(as_typed, place))] += (side,)
    return dict(by_place), measure
