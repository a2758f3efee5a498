"""The least `reslag` that earns the verdict `beyond latency`, and how often a neural lag reaches it.

The systemic signal leaves a small bias, which many subjects make significant. So significance is not enough.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from gcm_bids.core.arrays import Array

PROBABLY = 0.8
_IN_TEN_MINUTES, _IN_AN_IMAGE = 0.1, 0.125
_FEW_REGIONS, _MANY_REGIONS = 28, 100
_VALIDATED_MINUTES, _LONGEST_TR = (4.5, 41), 2.0


def margin_for(seconds: float, n_regions: int, *, is_image: bool = False) -> float:
    """Returns what the bias seldom exceeds in any link, for series of that length.

    Longer series draw reslag less towards 0, and so its bias too. Few regions give poor latencies, and many give the
    bias more links in which to be large. Voxels are aligned less well than regions.
    """
    by_regions = max(1, _FEW_REGIONS / n_regions, (n_regions / _MANY_REGIONS) ** 0.25)
    return float((_IN_AN_IMAGE if is_image else _IN_TEN_MINUTES) * (seconds / 600) ** 1.1 * by_regions)


def of_a_mean(margin: float, n_links: float) -> float:
    """Returns that of a mean over links. Some of their biases cancel, but not those that a whole network shares."""
    return margin / float(np.clip(np.sqrt(n_links), 1, 4))


def not_validated(seconds: float, tr: float) -> list[str]:
    """Returns what sets such series apart from those on which the margin was checked."""
    shortest, longest = _VALIDATED_MINUTES
    is_so = {
        "series of under 5 minutes": seconds < 60 * shortest,
        "series of over 40 minutes": seconds > 60 * longest,
        f"a TR over {_LONGEST_TR:g} s": tr > _LONGEST_TR,
    }
    return [words for words, holds in is_so.items() if holds]


def chance_of_finding(means: Array, errors: Array, dof: float, critical: float, margin: float = 0) -> Array:
    """Returns how often positive effects with these standard errors get a t over `critical`, and exceed `margin`."""
    errors = np.maximum(errors, 1e-12)
    is_significant = stats.nct.sf(critical, dof, np.clip(means / errors, -30, 30))
    return np.minimum(np.nan_to_num(is_significant), stats.norm.sf(margin, means, errors))


def steadied(means: Array, errors: Array, dof: float) -> tuple[Array, Array]:
    """Returns the means and standard errors of some probes, (..., n_probes), less the scatter that chance has added.

    That scatter would put too many of them over a high threshold.
    """

    def drawn_together(values: Array, by_chance: Array | float) -> Array:
        centre, variance = values.mean(axis=-1, keepdims=True), values.var(axis=-1, keepdims=True)
        return centre + (values - centre) * np.sqrt(np.maximum(1 - by_chance / np.maximum(variance, 1e-30), 0))

    logarithms = np.log(np.maximum(errors, 1e-12)) + 1 / (2 * dof)  # a small sample's is too low by that
    of_means = np.mean(errors**2, axis=-1, keepdims=True)
    return drawn_together(means, of_means), np.exp(drawn_together(logarithms, 1 / (2 * dof)))


def at_other_lags(wanted: Array, lags: Sequence[float], values: Array, at_zero: float | None = None) -> Array:
    """Returns `values`, (n_lags, k), along lines between their `lags`. Below the first they stay, or go `at_zero`."""
    if at_zero is not None:
        lags, values = [0, *lags], np.vstack([np.full(values.shape[1], at_zero), values])
    return np.column_stack([np.interp(wanted, lags, column) for column in values.T])
