"""Plain verdicts on a cluster of directed influence."""

import numpy as np

from gcm_bids.core.arrays import Array

CONFIRMING_SHARE = 0.25
LEAST_SKEWNESS = 0.1


def reversal_verdict(sign: float, significant_trgc: Array) -> dict[str, str | float]:
    """From the cluster's time-reversed values, which are 0 where they are not significant."""
    same, opposite = (float(np.mean(significant_trgc * side > 0)) for side in (sign, -sign))
    verdict = "not confirmed"
    if max(same, opposite) >= CONFIRMING_SHARE:
        verdict = "confirmed" if same > opposite else "not confirmed: opposite"
    return {"time_reversal": verdict, "confirmed_share": round(same, 3)}


def skew_verdict(sign: float, skew: Array, seed_skewness: float) -> dict[str, str]:
    if seed_skewness < LEAST_SKEWNESS:
        return {"skew": "no opinion"}
    return {"skew": "agrees" if np.nansum(skew) * sign > 0 else "disagrees"}
