"""The size of a link's neural lag, which `reslag` understates. It needs a group's aligned series."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from gcm_bids.core.arrays import Array
from gcm_bids.measures.band import BandTransform

_RIDGE = 0.02
_ERROR_SECONDS, _ERROR_SHARE = 0.15, 0.2  # the SD of what no number of subjects removes, as planted lags show it


def moments_of(transform: BandTransform, aligned: Array) -> Array:
    """Returns one matrix with the pairs' correlations from its diagonal upwards, and below it their slopes.

    A slope is a correlation times the seconds by which the row leads the column.
    """
    slopes = aligned.T @ transform.derivative(aligned) / transform.mean_square_frequency(aligned)
    return np.triu(aligned.T @ aligned) + np.tril(slopes, -1)


def unpacked(moments: Array) -> Array:
    """Returns the whole matrices of correlations and of slopes, (2, n_regions, n_regions)."""
    upper, lower = np.triu(moments, 1), np.tril(moments, -1)
    return np.array([np.triu(moments) + upper.T, lower - lower.T], np.float64)


def neural_lags(sums: Array, counts: Array, links: Sequence[tuple[int, int]]) -> Array:
    """Returns each link's lag in seconds, and the ends of its 95 % interval: (n_links, 3).

    `sums` has the summed correlations and slopes of each of several batches, which have `counts` subjects. The
    interval joins the jackknife's error over those with the error of the method itself.
    """
    whole, n = sums.sum(axis=0), len(sums)
    lags = _lags(whole / counts.sum(), links)
    without_each = [
        _lags((whole - own) / (counts.sum() - count), links) for own, count in zip(sums, counts, strict=True)
    ]
    of_sampling = stdtrit(n - 1, 0.975) * np.sqrt((n - 1) * np.var(without_each, axis=0))
    half = np.hypot(of_sampling, ndtri(0.975) * (_ERROR_SECONDS + _ERROR_SHARE * np.abs(lags)))
    return np.column_stack([lags, lags - half, lags + half])


def _lags(means: Array, links: Sequence[tuple[int, int]]) -> Array:
    """The link has drawn its two ends' latencies together, so each end is set against its other partners again."""
    correlations, slopes = means
    precision = np.linalg.inv(correlations + _RIDGE * np.eye(len(correlations)))

    def fit(region: int, among: Array) -> tuple[Array, Array]:
        """Returns the weights of the others in this region, and each weight times the delay with which it arrives."""
        weights = among @ correlations[:, region]
        return weights, among @ (slopes[:, region] - slopes @ weights)

    def common_delay(weights: Array, delays: Array) -> float:
        return float(weights @ correlations @ delays / (weights @ correlations @ weights))

    lags = []
    for source, target in links:
        but_target = _without(precision, target)
        (weights, delays), is_other = fit(target, but_target), np.arange(len(precision)) != source
        of_target = common_delay(weights * is_other, delays * is_other)
        of_source = common_delay(*fit(source, _without(but_target, source)))
        lags.append(delays[source] / weights[source] - of_target + of_source)
    return np.array(lags)


def _without(precision: Array, region: int) -> Array:
    """Returns the inverse for all other regions, with zeros for this one."""
    return precision - np.outer(precision[region], precision[region]) / precision[region, region]
