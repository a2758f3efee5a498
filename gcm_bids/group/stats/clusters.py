"""The cluster tables of a group's maps, with their verdicts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.group.stats.tester import Sample
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG, cluster_verdict, reversal_verdict, told_by
from gcm_bids.methods.group_hooks import FoundCluster, GroupMaps, hooks_of
from gcm_bids.methods.tested_maps import cluster_rows, in_seconds
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.statistics import CORRECTIONS
from gcm_bids.registry import MEASURES


def group_clusters(sample: Sample, stats: Mapping[str, Array], maps: GroupMaps, in_seed: Array) -> list[dict[str, Any]]:
    """Returns the rows of one map's table. `maps` holds that map, and its time-reversed form."""
    key, is_signed = sample.key, "t" in stats
    significant = maps.significant[key.measure]
    found = _clusters_of(significant, maps.earned[key.measure], maps.geometry)
    clusters = [
        FoundCluster(columns, int(np.sign(significant[peak])) if is_signed else None) for _, columns, peak in found
    ]
    of_method = hooks_of(key.method).cluster_columns(key, sample.terms, maps, clusters)
    rows = []
    for (row, columns, peak), further in zip(found, of_method, strict=True):
        row |= {"effect": stats["effect"][peak], "in_seed": int(in_seed[columns].sum())}
        row |= {name: stats[name][columns].min() for name in CORRECTIONS if name in stats} | {"q": stats["q"][peak]}
        row |= _time_reversal(key.measure, maps, significant[peak], columns) | further
        row["verdict"] = ""  # until all maps are tested
        if is_signed:
            row |= in_seconds(maps.effects, columns) | {
                "ci_low": stats["cilow"][peak],
                "ci_high": stats["cihigh"][peak],
            }
        rows.append(row)
    return rows


def _clusters_of(significant: Array, earned: Array, geometry: Geometry) -> list[tuple[dict[str, Any], Array, int]]:
    """What is within a margin forms clusters apart, or a wide and weak rim would hide a strong core."""
    found = [each for part in (earned, significant - earned) for each in cluster_rows(part, geometry)]
    return [(row | {"cluster": number}, columns, peak) for number, (row, columns, peak) in enumerate(found, start=1)]


def _time_reversal(name: str, maps: GroupMaps, sign: float, columns: Array) -> dict[str, Any]:
    """Returns no columns for a measure whose time-reversed form is not there."""
    reversed_form = MEASURES[name].confirmed_by
    return reversal_verdict(sign, maps.significant[reversed_form][columns]) if reversed_form in maps.significant else {}


def verdict_of(name: str, maps: GroupMaps, sign: float, columns: Array) -> str:
    """Returns no verdict for a measure without a direction, or where too few regions were coupled to give latencies."""
    measure = MEASURES[name]
    lacks_latency = EVIDENCE[LAG] in maps.effects and EVIDENCE[BEYOND] not in maps.effects
    if not measure.is_directed or measure.ends or lacks_latency:
        return ""
    of_a_lag = EVIDENCE[LAG] if name == EVIDENCE[BEYOND] else told_by(name)
    lag, beyond = (
        maps.earned[each][columns] if each in maps.earned else None
        for each in (of_a_lag if MEASURES[of_a_lag].is_lag else measure.confirmed_by, EVIDENCE[BEYOND])
    )
    return cluster_verdict(sign, lag, beyond)
