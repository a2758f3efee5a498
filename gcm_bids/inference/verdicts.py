"""Plain verdicts on a cluster or a link of directed influence."""

from collections.abc import Mapping

import numpy as np

from gcm_bids.core.arrays import Array

CONFIRMING_SHARE = 0.25
LEAST_SKEWNESS = 0.1
UNCONFIRMED, LAG, BEYOND = "unconfirmed", "lag", "beyond latency"
EVIDENCE = {BEYOND: "reslag", LAG: "trgc", UNCONFIRMED: "dgc"}  # the measure that earns each verdict, the best first
TIMING, STRENGTH, LAG_CHANGE = "timing", "strength", "lagchange"  # what a contrast changes, and the measure that tells
LATENCY_MEASURES = ("reslag", "rawlag", "latlag")  # a scan has all of these, or none


def cluster_verdict(sign: float, significant_lag: Array | None, significant_reslag: Array | None) -> str:
    """Returns a cluster's verdict. Its values are 0 where they are not significant, and None if untested."""

    def agrees(values: Array | None) -> bool:
        return values is not None and reversal_verdict(sign, values)["time_reversal"] == "confirmed"

    return BEYOND if agrees(significant_reslag) else LAG if agrees(significant_lag) else UNCONFIRMED


def explained_share(whole: Array, by_latency: Array) -> float | None:
    """Returns how much of the lags' sum of squares the latencies account for."""
    both = np.isfinite(whole) & np.isfinite(by_latency)
    total = np.sum(whole[both] ** 2, dtype=np.float64)
    return float(max(0, 1 - np.sum((whole - by_latency)[both] ** 2, dtype=np.float64) / total)) if total else None


def reversal_verdict(sign: float, significant_trgc: Array) -> dict[str, str | float]:
    """Returns the columns on time reversal, from a cluster's values, which are 0 where they are not significant."""
    same, opposite = (float(np.mean(significant_trgc * side > 0)) for side in (sign, -sign))
    verdict = "not confirmed"
    if max(same, opposite) >= CONFIRMING_SHARE:
        verdict = "confirmed" if same > opposite else "not confirmed: opposite"
    return {"time_reversal": verdict, "confirmed_share": round(same, 3)}


def skew_verdict(sign: float, skew: Array, seed_skewness: float) -> str:
    if seed_skewness < LEAST_SKEWNESS:
        return "no opinion"
    return "agrees" if np.nansum(skew) * sign > 0 else "disagrees"


def judged_links(
    tested: Mapping[str, tuple[Array, Array]], level: float, margin: float, *, by_dgc_alone: bool = False
) -> tuple[Array, Array]:
    """Returns where the row leads the column, and the verdict there.

    `tested` has each effect and its corrected p. reslag counts only from its `margin` upwards.
    """
    nowhere = np.zeros(tested["dgc"][0].shape, dtype=bool)
    dgc, trgc, reslag = (
        leads(*tested[name], level) if name in tested else nowhere for name in ("dgc", "trgc", "reslag")
    )
    if reslag.any():
        reslag = reslag & (tested["reslag"][0] >= margin)
    is_link = dgc if by_dgc_alone else dgc | trgc | reslag
    if LAG_CHANGE in tested and not by_dgc_alone:
        is_link = is_link | (leads(*tested[LAG_CHANGE], level) & ~is_link.T)
    return is_link, np.where(reslag, BEYOND, np.where(trgc, LAG, UNCONFIRMED))


def link_changes(lagchange_p: Array, level: float) -> Array:
    """Returns what has changed in each link; empty where that was not tested."""
    least = np.fmin(lagchange_p, lagchange_p.T)
    return np.where(np.isnan(least), "", np.where(least < level, TIMING, STRENGTH))


def cluster_change(significant_lagchange: Array) -> str:
    """Returns what has changed in a cluster, from its values, which are 0 where they are not significant."""
    return TIMING if np.mean(significant_lagchange != 0) >= CONFIRMING_SHARE else STRENGTH


def told_by(measure: str) -> str:
    """Returns the measure that tells each side of a comparison: itself, unless it has no value on one side."""
    return EVIDENCE[LAG] if measure == LAG_CHANGE else measure


def leads(effect: Array, p: Array, level: float) -> Array:
    """Returns where the row leads the column at p < `level`.

    A test of one tail finds a link in only one of its two cells. An F test has no direction, and gets the upper cell.
    """
    is_leading = (np.fmin(p, p.T) < level) & (effect > 0)
    return np.triu(is_leading) if np.array_equal(effect > 0, effect.T > 0) else is_leading
