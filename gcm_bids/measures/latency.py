"""One latency for each region, and the lag that latencies leave unexplained.

A vascular delay belongs to one place, and shifts it against all its partners. A neural lag belongs to one pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from gcm_bids import notes
from gcm_bids.core.arrays import Array, as_columns
from gcm_bids.core.regression import remove, span
from gcm_bids.core.threads import one_thread
from gcm_bids.core.windows import checked_segments
from gcm_bids.errors import DataError
from gcm_bids.measures.band import BAND, BandTransform, unit_length

LEAST_COUPLED = 8
SHIFTS = np.arange(-5, 5.01, 0.5)  # seconds, among which a lag is sought
_ROUNDS = 4
_LARGEST_STEP = 1.5
_RIDGE = 1 / 200  # for each region
_PARTIAL_RIDGE = 1 / 100
_SHRINKAGE = 20  # times the variance of a chance correlation
_DUPLICATE = 0.95


@dataclass(frozen=True)
class RegionalLags:
    """All in seconds. In the matrices, positive means that the row leads the column."""

    latency: Array  # (n_regions,): how much later each is than the median region
    residual: Array  # the lag that latencies leave, drawn towards 0 where the pair is weakly coupled
    lag: Array  # the whole lag; it means nothing where the pair is not coupled
    n_coupled: int  # distinct regions that are coupled to another; under 8, the fit means little
    aligned: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)  # the coefficients behind `residual`

    @property
    def matrices(self) -> dict[str, Array]:
        return {"reslag": self.residual, "rawlag": self.lag, "latlag": self.latency - self.latency[:, None]}


def regional_lags(
    series: ArrayLike, *, tr: float, band: Sequence[float] = BAND, segments: Sequence[slice] | None = None
) -> RegionalLags:
    """Fit a latency to each region from all its partners, and give the lag that is left for each pair.

    A lag is the time by which one series runs ahead of another. A latency is a delay that shifts one region against all
    its partners alike, as a slow blood response does. A neural lag belongs to one pair, so the lag that latencies
    leave, the residual, is better evidence of influence than the whole lag. A region whose neurons lead all its
    partners cannot be told from one with an early blood response.

    Two regions count as coupled if they correlate beyond chance. With fewer than 8 coupled regions the fit means
    little, and a warning says so.

    Parameters
    ----------
    series : (n_times, n_regions) array
        Denoised regional series: at least 4 regions, and better some tens.
    tr : float
        Seconds between volumes.
    band : (low, high)
        The frequencies to use, in Hz.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs. Each is centred alone, and no lag crosses between two. By default,
        all time points are one stretch.

    Returns
    -------
    RegionalLags
        `latency`, (n_regions,): seconds by which each region is later than the median region.
        `lag`, (n_regions, n_regions): the shift, within ±5 s, at which each pair correlates most. Positive means that
        the row leads the column. It means nothing where the pair is not coupled.
        `residual`, of the same shape, unit and sign: the lag that latencies leave. It is drawn towards 0 where the pair
        is weakly coupled, so it understates the lag. It changes sign when time is reversed, so sign flips over subjects
        (`permutation_test`) test it.
        `n_coupled`: the number of distinct regions that are coupled to another.
        A region that is constant or not finite gets NaN.

    Examples
    --------
    Twelve regions carry one signal, and the first responds 2 s late. That is a latency, so little lag is left.

    >>> import numpy as np
    >>> from gcm_bids import regional_lags
    >>> rng = np.random.default_rng(0)
    >>> series = rng.normal(size=(2000, 1)) + 0.5 * rng.normal(size=(2000, 12))
    >>> series[:, 0] = np.roll(series[:, 0], 2)
    >>> result = regional_lags(series, tr=1)
    >>> print(round(result.latency[0]), round(result.lag[1, 0]), abs(result.residual[1, 0]) < 0.5)
    2 2 True

    References
    ----------
    The method has no paper of its own: see docs/methods.md, under "Latency and residual lag". The nearest one discusses
    how regional differences in the blood response can pass for influence:

    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.
    """
    columns = as_columns(series, "series").astype(np.float64)
    lags = lags_among(BandTransform(checked_segments(segments, len(columns)), tr, band), columns)
    if lags.n_coupled < LEAST_COUPLED:
        notes.warn(str(too_few_coupled(lags.n_coupled)))
    return lags


class TooFewCoupledError(DataError):
    """There are no latencies, however long the series are."""


def why_no_latencies(error: DataError) -> str:
    """Returns the cause as a clause that is the same for all subjects who have it."""
    if isinstance(error, TooFewCoupledError):
        return "too few regions are coupled to give latencies"
    return "the series are too short to give latencies"


def too_few_coupled(number: int) -> TooFewCoupledError:
    return TooFewCoupledError(
        f"Latencies need at least {LEAST_COUPLED} regions that are coupled to others, and there "
        f"{'is' if number == 1 else 'are'} at most {number}. So a lag cannot be told from blood flow here."
    )


@one_thread()
def coupled_lags(transform: BandTransform, series: Array, given: Array) -> RegionalLags:
    """`lags_among`, but too few coupled regions are an error."""
    if series.shape[1] < LEAST_COUPLED:
        raise too_few_coupled(series.shape[1])
    lags = lags_among(transform, series, given)
    if lags.n_coupled < LEAST_COUPLED:
        raise too_few_coupled(lags.n_coupled)
    return lags


def describe_latencies() -> None:
    notes.describe(
        f"Because vascular delays also give lags, one latency was fitted to each place from its phase against all its "
        f"partners at {BAND[0]:g}–{BAND[1]:g} Hz. The residual lag is what was left between two places once those "
        "latencies and the systemic signal had been removed."
    )


def lags_among(transform: BandTransform, series: Array, given: Array | None = None) -> RegionalLags:
    """With `given`, (n_times, k), the residual is that of what those series leave."""
    transform.balance(series)
    every = transform(series)
    usable = np.abs(every).sum(axis=0) > 0
    if usable.sum() < 4:
        raise TooFewCoupledError(f"Latencies need at least 4 regions that vary, and there are {usable.sum()}.")
    coefficients = every[:, usable]
    fit = LatencyFit.fit(transform, coefficients)
    aligned = fit.local
    if given is not None and given.size:
        aligned = unit_length(remove(transform.with_shifts(transform(given)), aligned))
    residual = residual_lags(transform, fit.local, aligned)
    lag = whole_lag(transform, coefficients, coefficients)

    def spread(matrix: Array) -> Array:
        whole = np.full((len(usable), len(usable)), np.nan)
        whole[np.ix_(usable, usable)] = matrix
        return whole

    latency = np.full(len(usable), np.nan)
    latency[usable] = fit.latency - np.median(fit.latency)
    of_all = np.zeros_like(every)
    of_all[:, usable] = aligned
    return RegionalLags(
        latency, spread(residual), spread((lag - lag.T) / 2), count_coupled(transform, fit.aligned), of_all
    )


def residual_lags(transform: BandTransform, regions: Array, aligned: Array) -> Array:
    """Returns the matrix of reslag among the `aligned` series: the `regions`, or what given series leave of them."""
    # The height's sign decides which way a slope points, and a link may be positive between anticorrelated networks.
    # So it is that of the source's own part. The slope also takes the shared part, which a link passes on too.
    own = unit_length(played_down(regions, aligned))
    height, slope = own.T @ aligned, unit_length(own + aligned).T @ transform.derivative(aligned)
    residual = shrunken_lag(transform, height, slope, transform.mean_square_frequency(aligned))
    return (residual - residual.T) / 2


@dataclass(frozen=True)
class LatencyFit:
    latency: Array
    aligned: Array  # the coefficients, with the latencies undone
    systemic: Array  # the one signal that all regions share
    local: Array  # the coefficients without that signal, and aligned once more

    @classmethod
    def fit(cls, transform: BandTransform, coefficients: Array) -> "LatencyFit":
        """The systemic signal has arrival times of its own, so it goes before the rest is aligned again."""
        latency = _latencies(transform, coefficients)
        aligned, n_regions = transform.earlier(coefficients, latency), coefficients.shape[1]
        # Of all weighted means the one with the least variance, so that little of any network is in it.
        weights = np.linalg.solve(aligned.T @ aligned + _RIDGE * n_regions * np.eye(n_regions), np.ones((n_regions, 1)))
        systemic = aligned @ weights
        local = unit_length(remove(span(systemic), aligned))
        local = transform.earlier(local, _latencies(transform, local))
        return cls(latency, aligned, systemic, local)


def _latencies(transform: BandTransform, coefficients: Array) -> Array:
    """Newton's steps towards the largest sum of squared correlations. Each solves a graph Laplacian."""
    latency, squared_frequency = np.zeros(coefficients.shape[1]), transform.mean_square_frequency(coefficients)
    for _ in range(_ROUNDS):
        aligned = transform.earlier(coefficients, latency)
        coupling, slope = aligned.T @ aligned, aligned.T @ transform.derivative(aligned)
        np.fill_diagonal(coupling, 0)
        weights = squared_frequency * coupling**2
        laplacian = np.diag(weights.sum(axis=1) + 1e-6 * weights.sum(axis=1).mean() + 1e-30) - weights
        latency += np.clip(np.linalg.solve(laplacian, (coupling * slope).sum(axis=0)), -_LARGEST_STEP, _LARGEST_STEP)
    return latency


def count_coupled(transform: BandTransform, aligned: Array, margin: float = 0) -> int:
    """`margin` raises the threshold by that many standard deviations."""
    coupling = np.abs(aligned.T @ aligned)
    distinct = ~np.triu(coupling > _DUPLICATE, 1).any(axis=0)
    among = np.where(coupling > _DUPLICATE, 0, coupling)[np.ix_(distinct, distinct)]
    threshold = np.tanh((margin - ndtri(0.01 / len(among))) * np.sqrt(transform.chance))
    return int((among.max(axis=0) > threshold).sum())


def partial_ridge(n_regions: int) -> float:
    return _PARTIAL_RIDGE * max(n_regions, 40)


def played_down(regions: Array, series: Array) -> Array:
    """`series` with that which many `regions` share played down, as in a partial correlation."""
    ridge = partial_ridge(regions.shape[1]) * np.eye(regions.shape[1], dtype=regions.dtype)
    return series - regions @ np.linalg.solve(regions.T @ regions + ridge, regions.T @ series)


def shrunken_lag(transform: BandTransform, height: Array, slope: Array, squared_frequency: float) -> Array:
    """The slope of a cross-correlation over its height, drawn towards 0 where that is small."""
    return slope / squared_frequency * height / (height**2 + _SHRINKAGE * transform.chance)


def whole_lag(transform: BandTransform, sources: Array, targets: Array) -> Array:
    """(n_sources, n_targets): the shift at which each pair is most strongly correlated."""
    return best_shift(np.abs([transform.earlier(sources, -shift).T @ targets for shift in SHIFTS]))


def best_shift(scores: Array) -> Array:
    """The peak of `scores`, (n_shifts, ...), by a parabola through the highest and its neighbours."""
    top = np.clip(scores.argmax(axis=0), 1, len(SHIFTS) - 2)
    before, at, after = (np.take_along_axis(scores, top[None] + step, axis=0)[0] for step in (-1, 0, 1))
    bend = 2 * at - before - after
    offset = np.clip((after - before) / np.where(bend > 0, 2 * bend, np.inf), -1, 1)
    return SHIFTS[top] + (SHIFTS[1] - SHIFTS[0]) * offset


def latency_from(differences: Array) -> Array:
    """Each region's latency against the median, from a matrix of the column's minus the row's."""
    latency = np.nan_to_num(differences).mean(axis=0)
    return latency - np.median(latency)
