"""From an effect and its p to the thresholded map and its clusters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.clusters import find_clusters
from gcm_bids.inference.pvalues import fdr_q
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import MEMBERS, Results


def add_test(
    results: Results[Any],
    entities: dict[str, str],
    measure: str,
    effect: Array,
    p: Array,
    fdr: float,
    eligible: Array | bool = True,
    **metadata: Any,
) -> tuple[Array, Array]:
    """Add the p, q and thresholded maps of an effect. Returns the last, and q."""
    q = fdr_q(p)
    thresholded = np.where((q < fdr) & eligible, effect, 0)
    for stat, values in (("p", p), ("q", q), ("thresh", thresholded)):
        results.add_statmap(entities, measure, stat, values, **metadata)
    return thresholded, q


def cluster_rows(thresholded: Array, geometry: Geometry) -> list[tuple[dict[str, Any], Array, int]]:
    """Per cluster: the start of its table row, its columns, and its peak."""
    if not thresholded.any():
        return []
    active = np.flatnonzero(thresholded)
    significant = geometry.restricted(thresholded != 0)  # far smaller, so its neighbours are quick to find
    coordinates, names, rows = significant.coordinates(), significant.names(), []
    for number, members in enumerate(find_clusters(thresholded[active], significant.neighbours()), start=1):
        top = members[np.abs(thresholded[active[members]]).argmax()]
        row = {"cluster": number, "size": len(members), **dict(zip("xyz", np.round(coordinates[top], 1), strict=True))}
        row |= {"peak": thresholded[active[top]]} | ({"region": names[top]} if names else {})
        row[MEMBERS] = active[np.r_[top, members[members != top]]]
        rows.append((row, active[members], int(active[top])))
    return rows


def in_seconds(effects: Mapping[str, Array], columns: Array) -> dict[str, float]:
    """A cluster's median lag, and the part of it that latencies give; NaN without them."""
    names = {"lag_s": "rawlag", "latency_s": "latlag"}
    return {
        key: round(float(np.nanmedian(effects[name][columns])), 2) if name in effects else np.nan
        for key, name in names.items()
    }
