"""Directions that unequal noise cannot fake."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, as_series, chunks, require_finite
from gcm_bids.core.regression import remove
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.timeline import Timeline, given_basis
from gcm_bids.errors import DataError
from gcm_bids.measures.seed_map import DirectionResult, EmbeddedSeed, seed_maps, single_seed_maps

_VALUES_AT_ONCE = 2**17


def direction_test(
    seed: ArrayLike, data: ArrayLike, *, order: int = 1, segments: Sequence[slice] | None = None
) -> DirectionResult:
    """Time-reversed Granger causality between a seed and each column, with a two-sided p.

    The Granger difference (see `granger_map`) says how much better the seed's past predicts a column than the column's
    past predicts the seed. It can be fooled: of two copies of one signal, the less noisy seems to lead. Playing both
    series backwards turns a real lag round but leaves that artefact as it is, so subtracting the difference of the
    reversed series keeps only the lag. That lag may still come from the blood response and not from neurons; see
    `regional_lags`.

    Parameters
    ----------
    seed : (n_times,) array
        The series of the seed, the region against which every column is compared.
    data : (n_times, n_voxels) array
        One column for each voxel or region, of any real type. For a 4D array and a 3D mask, this is `image[mask].T`.
    order : int
        The number of lags: how many earlier volumes are used to predict each one.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs: `[slice(0, 200), slice(200, 400)]`. Each has its own intercept (its
        own mean), and no lag crosses between two. By default, all time points are one stretch.

    Returns
    -------
    DirectionResult
        Two arrays, each (n_voxels,).
        `effect`: the Granger difference minus that of the reversed series, with no unit (`trgc` in the command's
        outputs). It is positive where the seed leads, and negative where it follows.
        `p`: the two-sided p-value against there being no lag, not corrected for the number of columns. It says whether
        there is a lag, and `effect` which way it goes.
        A column that is constant, not finite, or a copy of the seed gets NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import direction_test
    >>> rng = np.random.default_rng(0)
    >>> seed, data = rng.normal(size=1000), rng.normal(size=(1000, 3))
    >>> data[1:, 0] += seed[:-1]  # column 0 follows the seed by one volume
    >>> data[:-1, 1] += seed[1:]  # column 1 leads it
    >>> data[:, 2] += seed  # column 2 is a noisy copy, with no lag
    >>> result = direction_test(seed, data)
    >>> (result.p < 0.001).tolist()
    [True, True, False]
    >>> np.sign(result.effect[:2]).tolist()
    [1.0, -1.0]

    References
    ----------
    Haufe S, Nikulin VV, Müller K-R, Nolte G (2013). A critical assessment of connectivity measures for EEG data: a
    simulation study. NeuroImage 64:120–133.

    The test behind `p` is described in docs/methods.md, under "Granger causality".
    """
    direction = single_seed_maps(seed, data, order, None, segments, reversal=True).direction
    assert direction is not None
    return direction


def partial_direction(seed: Array, data: Array, timeline: Timeline, given: Array, order: int) -> DirectionResult:
    """`direction_test` between what the present and past of `given` leave of the seed and of each column.

    Reversing a conditional model instead would condition on the future of `given`, and keep half of a
    link that `given` fully explains.
    """
    timeline, basis = given_basis(timeline, given, order)
    windows = timeline.windows(order)
    embedded = EmbeddedSeed(windows.embed(remove(basis, seed[:, None])), windows.embed(given[:, :0]))
    result = DirectionResult(*np.empty((2, data.shape[1])))
    for columns in chunks(data.shape[1], 16384):
        part = seed_maps(remove(basis, data[:, columns]), windows, [embedded], reversal=True)[0].direction
        assert part is not None
        result.effect[columns], result.p[columns] = part.effect, part.p
    return result


def skew_direction(seed: ArrayLike, data: ArrayLike) -> Array:
    """Direction between a seed and each column from skewness, with no lags.

    A series is positively skewed if it has more large peaks than deep troughs. A region that receives such a signal
    adds its own noise to it, so the driver's peaks show in the receiver more reliably than the receiver's peaks show in
    the driver. This measures that asymmetry, and ignores the order of the volumes.

    It assumes positively skewed signals, and is a second opinion rather than a test.

    Parameters
    ----------
    seed : (n_times,) array
        The series of the seed, the region against which every column is compared.
    data : (n_times, n_voxels) array
        One column for each voxel or region, of any real type. For a 4D array and a 3D mask, this is `image[mask].T`.

    Returns
    -------
    (n_voxels,) array
        Positive where the seed drives the column, and negative where the column drives the seed. It has no unit, and is
        small even for a strong link. A constant or non-finite column gets NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import skew_direction
    >>> driver, seed, receiver = np.random.default_rng(0).exponential(size=(3, 5000))  # positively skewed
    >>> seed += 0.7 * driver
    >>> receiver += 0.7 * seed
    >>> np.sign(skew_direction(seed, np.column_stack([receiver, driver]))).tolist()
    [1.0, -1.0]

    References
    ----------
    Hyvärinen A, Smith SM (2013). Pairwise likelihood ratios for estimation of non-Gaussian structural equation models.
    Journal of Machine Learning Research 14:111–152.
    """
    series = as_series(seed, "seed")
    require_finite(series, "seed")
    if np.ptp(series) == 0:
        raise DataError("The seed is constant, so it has no direction. Choose another seed.")
    return skew_maps(series[:, None], as_columns(data, "data", len(series)))[0]


def skew_maps(seeds: Array, data: Array, used: Array | slice = slice(None)) -> Array:
    """`skew_direction` for each of `seeds`, (n_times, n_seeds), on the `used` time points."""
    x = _standardised(seeds[used])
    x_and_bent = np.hstack([x, _bend(x)]).T / len(x)
    n_seeds = x.shape[1]
    maps = np.empty((n_seeds, data.shape[1]))

    def fill_in(columns: slice) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):
            y = _standardised(data[:, columns][used])
            correlation, bent_x_with_y = np.split(x_and_bent @ y, 2)
            maps[:, columns] = correlation * (bent_x_with_y - x_and_bent[:n_seeds] @ _bend(y))

    threaded_each(fill_in, chunks(data.shape[1], max(64, _VALUES_AT_ONCE // len(x))))
    return maps


def skewness(series: Array) -> float:
    return float(np.mean(_standardised(series[:, None]) ** 3))


def _standardised(columns: Array) -> Array:
    centred = np.subtract(columns, columns[0], dtype=np.float64)
    centred -= centred.mean(axis=0)
    centred *= 1 / np.sqrt(np.einsum("tk,tk->k", centred, centred) / len(centred))
    return centred


def _bend(values: Array) -> Array:
    """log cosh(max(u, 0)), in a form that cannot overflow. float32 is several times as fast, and enough."""
    positive = np.maximum(values, 0, dtype=np.float32)
    return positive + np.log(0.5 + 0.5 * np.exp(-2 * positive))
