"""The change of a pair's lag between two sides, which a change of its coupling does not fake."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, chunks, require_finite
from gcm_bids.core.regression import remove
from gcm_bids.core.threads import one_thread, threaded_each
from gcm_bids.core.windows import checked_segments
from gcm_bids.errors import DataError, concerning
from gcm_bids.measures.band import BandTransform, unit_length

BAND = (0.01, 0.15)
SHORTEST_BLOCK = 12.0  # seconds
LAGS = np.arange(-6, 6.1, 1.5)  # within the band, these determine the correlation at all lags between them
_SHIFTS = np.arange(-4.5, 4.6, 0.25)
_LEAST_HEIGHT = 2.0  # in standard deviations of chance
_USUAL = (0.03, 0.15)  # Hz: the limits of a pair's typical frequency
_SAMPLED = 500
_ENOUGH_TO_SHARE = 8  # among fewer regions, their own links set the median correlation


@one_thread()
def lag_change(
    a: ArrayLike,
    b: ArrayLike,
    *,
    tr: float,
    segments_a: Sequence[slice] | None = None,
    segments_b: Sequence[slice] | None = None,
) -> Array:
    """Measure by how many seconds each pair's lag differs between two conditions.

    A lag is the time by which one series runs ahead of another. Blood vessels add a lag of their own, but the same one
    in both conditions, so it cancels in the change. Granger measures do not have that virtue: they also grow with the
    strength of a pair's coupling. This one does not. It says that the timing has changed, and not which region leads.

    Parameters
    ----------
    a, b : (n_times, n_regions) arrays
        Denoised series of the same regions, one for each condition. Their lengths may differ.
    tr : float
        Seconds between volumes.
    segments_a, segments_b : list of slice, optional
        Stretches of contiguous time, such as blocks. No lag crosses between two, and those under 12 s are left out. By
        default, all time points are one stretch.

    Returns
    -------
    (n_regions, n_regions) array
        Seconds by which the row leads the column more in `a` than in `b`. Where a pair is hardly coupled, the value is
        drawn towards 0. It changes sign with the two conditions, so sign flips over subjects (`permutation_test`) test
        it.

    Examples
    --------
    The second region follows the first by 2 s in `a`, and by 1 s in `b`, where the two are also less coupled.

    >>> import numpy as np
    >>> from gcm_bids import lag_change
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 3000))
    >>> a = np.column_stack([x, 2 * np.roll(x, 2) + noise])
    >>> b = np.column_stack([x, np.roll(x, 1) + noise])
    >>> print(round(lag_change(a, b, tr=1)[0, 1]))
    1

    References
    ----------
    The method has no paper of its own: see docs/methods.md, under "Change of lag". The argument is that of:

    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.
    """
    sides, series = [], {"a": as_columns(a, "a").astype(np.float64), "b": as_columns(b, "b").astype(np.float64)}
    if (n_regions := series["a"].shape[1]) != series["b"].shape[1] or n_regions < 2:
        raise DataError(
            f"a and b must have the same regions, and at least two; got {series['a'].shape} and {series['b'].shape}."
        )
    for (name, own), segments in zip(series.items(), (segments_a, segments_b), strict=True):
        checked = checked_segments(segments, len(own))
        require_finite(np.concatenate([own[segment] for segment in checked]), name)
        with concerning(f"{name}, in its segments of at least {SHORTEST_BLOCK:g} s: "):
            transform = BandTransform(checked, tr, BAND, shortest=SHORTEST_BLOCK)
        sides.append(CrossCorrelation.of(transform, own, own, own[:, :0]))
    return antisymmetric(change_between(*sides)[np.triu_indices(n_regions, 1)], n_regions)


def antisymmetric(upper: Array, n_regions: int) -> Array:
    """Returns the matrix that has these values above its diagonal."""
    matrix = np.zeros((n_regions, n_regions))
    matrix[np.triu_indices(n_regions, 1)] = upper
    return matrix - matrix.T


@dataclass(frozen=True)
class CrossCorrelation:
    """Of one side, within the band. It peaks at a positive lag where the source leads."""

    values: Array  # (n_lags, ...)
    chance: float  # the standard deviation of its curvature between independent series

    @classmethod
    def of(cls, transform: BandTransform, sources: Array, targets: Array, given: Array) -> "CrossCorrelation":
        """Returns (n_lags, n_sources, n_targets), from series with time in rows."""
        basis = transform.with_shifts(transform(given)) if given.size else None

        def coefficients(series: Array) -> Array:
            own = transform(series)
            return own if basis is None else unit_length(remove(basis.astype(own.dtype), own))

        of_sources = coefficients(sources).astype(np.result_type(targets.dtype, np.float32))
        # A short block loses more of its overlap with each second of lag, which would draw the peak towards 0.
        shifted = np.hstack([transform.earlier(of_sources, -lag) / transform.overlap(lag) for lag in LAGS])
        values = np.empty((len(LAGS), sources.shape[1], targets.shape[1]), np.float32)

        def fill_in(columns: slice) -> None:
            values[..., columns] = (shifted.T @ coefficients(targets[:, columns])).reshape(*values.shape[:2], -1)

        threaded_each(fill_in, chunks(targets.shape[1], 8192))
        values *= np.abs(values[len(LAGS) // 2]) < 1 - 1e-5  # a copy of the source would give only rounding errors
        sample = coefficients(targets[:, :: targets.shape[1] // _SAMPLED + 1])
        return cls(values, transform.curvature_by_chance(of_sources, sample))

    @classmethod
    def mean_of(cls, each: Sequence["CrossCorrelation"]) -> "CrossCorrelation":
        if len(each) == 1:
            return each[0]
        chance = float(np.linalg.norm([own.chance for own in each])) / len(each)
        return cls(np.mean([own.values for own in each], axis=0), chance)


def change_between(first: CrossCorrelation, second: CrossCorrelation) -> Array:
    """Returns the seconds by which the source leads more on the first side."""
    height, slope, curvature = _interpolators()
    one, other = (side.values.reshape(len(LAGS), -1).astype(np.float64) for side in (first, second))
    heights = height @ (one + other)
    shift = np.abs(heights).argmax(axis=0)
    (a1, b1), (a2, b2) = (
        [np.einsum("vk,kv->v", rows[shift], side) for rows in (slope, -curvature)] for side in (one, other)
    )
    # Each side's lag, from that shift, is a / b. Their common denominator is kept away from 0.
    least, product = _LEAST_HEIGHT**2 * first.chance * second.chance, b1 * b2
    ratio = (a1 * b2 - a2 * b1) / np.where(np.abs(product) < least, least, product)
    # That ratio grows as the tangent of the pair's phase does, so it overstates a large change.
    peak = np.take_along_axis(heights, shift[None], 0)[0]
    squared_frequency = np.clip((b1 + b2) / np.where(peak == 0, 1, peak), *(2 * np.pi * np.array(_USUAL)) ** 2)
    half = np.sqrt(squared_frequency) / 2
    return (np.arctan(half * ratio) / half).reshape(first.values.shape[1:])


@cache
def _interpolators() -> Array:
    """Returns three times (n_shifts, n_lags): they turn values at `LAGS` into the height, slope and curvature."""
    omega = 2 * np.pi * np.linspace(0, 1.15 * BAND[1], 64)
    waves = np.exp(1j * np.outer(LAGS, omega))
    inverse = np.linalg.pinv((waves @ waves.conj().T).real, 1e-7)
    turned = np.exp(1j * np.outer(_SHIFTS, omega))
    return np.array([((1j * omega) ** order * turned @ waves.conj().T).real @ inverse for order in range(3)])


def stimulus_share(transform: BandTransform, series: Array, stimulus: Array) -> float:
    """Returns the mean share of the series' power in the band that the stimulus explains, beyond chance."""
    if not stimulus.size:
        return 0.0
    basis = transform.with_shifts(transform(stimulus))
    return float(((basis.T @ transform(series)) ** 2).sum(axis=0).mean() - basis.shape[1] * transform.chance)


def shared_share(transform: BandTransform, series: Array) -> float:
    """Returns their median correlation in the band, as a systemic signal gives it; 0 for only a few."""
    if series.shape[1] < _ENOUGH_TO_SHARE:
        return 0.0
    sample = transform(series[:, :: series.shape[1] // _SAMPLED + 1])
    return float(np.median((sample.T @ sample)[np.triu_indices(sample.shape[1], 1)]))
