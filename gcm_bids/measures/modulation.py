"""How a third series changes the lagged links between a seed and each column."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, as_series, chunks, require_finite
from gcm_bids.core.regression import SINGULAR, remove, solve_each, span
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError
from gcm_bids.measures.cross_products import Products, at_every_lag, cross_products

_PAIRS_AT_ONCE = 4096


@dataclass(frozen=True)
class ModulationResult:
    """Each is (n_voxels,): the change of a directed coefficient for each unit of the modulator, summed over lags."""

    x_to_y: Array
    y_to_x: Array


def modulation_map(
    seed: ArrayLike, data: ArrayLike, modulator: ArrayLike, *, order: int = 1, segments: Sequence[slice] | None = None
) -> ModulationResult:
    """How the links between a seed (x) and each column of `data` (y) change with a modulator.

    A link is the regression coefficient with which the past of one series predicts the other. A modulator is a third
    series, such as a task's time course, that may strengthen or weaken it. The seed and the column are each predicted
    from the past of both. Both models gain the centred modulator, and its products with the lags of both series; the
    coefficient of such a product is the change of a link.

    Parameters
    ----------
    seed : (n_times,) array
        The series of the seed, the region against which every column is compared.
    data : (n_times, n_voxels) array
        One column for each voxel or region, of any real type. For a 4D array and a 3D mask, this is `image[mask].T`.
    modulator : (n_times,) array
        Already convolved with a haemodynamic response; that is not done here.
    order : int
        The number of lags: how many earlier volumes are used to predict each one.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs: `[slice(0, 200), slice(200, 400)]`. Each has its own intercept (its
        own mean), and no lag crosses between two. By default, all time points are one stretch.

    Returns
    -------
    ModulationResult
        `x_to_y`, for the link from the seed to each column, and `y_to_x`, for the reverse. Each is (n_voxels,): the
        change of the coefficient for one unit of the modulator, summed over lags. Positive means that the coefficient
        rises with the modulator; it does not say which series leads. The series are not scaled, so a coefficient is in
        units of the receiver per unit of the sender.
        A column that is constant, not finite, or a copy of the seed gets NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import modulation_map
    >>> seed, follower = np.random.default_rng(0).normal(size=(2, 10000))
    >>> task = np.arange(10000) // 20 % 2  # off and on, in blocks of 20 volumes
    >>> follower[1:] += (0.2 + 0.5 * task[1:]) * seed[:-1]  # the task adds 0.5 to the link
    >>> result = modulation_map(seed, follower, task)
    >>> print(f"{result.x_to_y[0]:.1f}", abs(result.y_to_x[0]) < 0.1)
    0.5 True

    References
    ----------
    The method has no paper of its own: see docs/methods.md, under "Modulation". The nearest one gives the
    autoregressive models of fMRI that it extends:

    Goebel R, Roebroeck A, Kim D-S, Formisano E (2003). Investigating directed cortical interactions in time-resolved
    fMRI data using vector autoregressive modeling and Granger causality mapping. Magnetic Resonance Imaging
    21:1251–1261.
    """
    series = as_series(seed, "seed")
    columns = as_columns(data, "data", len(series))
    factor = as_series(as_columns(modulator, "modulator", len(series)), "modulator")
    windows = Windows.over(len(series), order, segments)
    require_finite(factor[windows.volumes], "modulator")
    embedded = (windows.embed_argument(each, "seed", len(series)) for each in (series, None))
    return modulations(columns, windows, factor, *embedded)


def modulations(data: Array, windows: Windows, modulator: Array, seed: Array, given: Array) -> ModulationResult:
    """`seed` and `given` are embedded. Each group of rows has its own intercept and effect of the modulator."""
    order, x, (m, nuisance) = windows.order, seed[:, :, 0], _centred_with_nuisance(windows, modulator, given)
    others = span(np.hstack([nuisance, x[:, 1:]]))
    changes = remove(others, m * x[:, 1:])
    if np.linalg.eigvalsh(changes.T @ changes)[0] <= SINGULAR * ((m * x) ** 2).sum():
        raise DataError("The modulator or the seed is constant in these volumes. Choose another.")
    fixed = np.hstack([others, span(changes)])
    # Applied to what the other regressors leave of y, the first gives the summed coefficients of m · x.
    regressors = np.column_stack([np.linalg.pinv(changes).sum(axis=0), remove(fixed, x[:, 0]), fixed])
    weights = [
        at_every_lag(windows, each)[start:].reshape(-1, len(windows.volumes))
        for start, each in enumerate((regressors, m * regressors))
    ]
    result = ModulationResult(*np.empty((2, data.shape[1])))

    def fill_in(products: Products) -> None:
        # The variables are y at lags 0 to order, then m · y at lags 1 to order.
        sums = np.concatenate(products.weighted).reshape(2 * order + 1, regressors.shape[1], -1)
        once, twice = products.scaled
        raw = np.concatenate(
            [np.concatenate([products.auto, once[:, 1:]], 1), np.concatenate([once[1:], twice[1:, 1:]], 1)]
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            left = raw - np.einsum("akv,bkv->abv", sums[:, 2:], sums[:, 2:])
            solved = solve_each(left[1:, 1:], np.stack([left[1:, 0], sums[1:, 1]], 1), np.einsum("aav->av", raw)[1:])
            result.x_to_y[products.columns] = sums[0, 0] - (sums[1:, 0] * solved[:, 0]).sum(axis=0)
            result.y_to_x[products.columns] = solved[order:, 1].sum(axis=0)

    cross_products(data, windows, weights, fill_in, [m[:, 0], m[:, 0] ** 2])
    return result


def pairwise_modulations(series: Array, windows: Windows, modulator: Array, given: Array) -> Array:
    """Returns the change of the link from each row to each column, as `modulations` has it. `given` is embedded."""
    m, nuisance = _centred_with_nuisance(windows, modulator, given)
    order, lags, n_regions = windows.order, windows.embed(series), series.shape[1]
    basis, regressors = span(nuisance), np.concatenate([lags[:, 1:], m[:, None] * lags[:, 1:]], axis=1)
    if not m.any():
        raise DataError("The modulator is constant in these volumes. Choose another.")
    squares, left = (regressors**2).sum(axis=0), remove(basis, regressors).reshape(len(m), -1)
    gram = (left.T @ left).reshape(2 * order, n_regions, 2 * order, n_regions).transpose(0, 2, 1, 3)
    along = (left.T @ lags[:, 0]).reshape(2 * order, n_regions, n_regions)
    changes, every = np.full((n_regions, n_regions), np.nan), np.triu_indices(n_regions, 1)
    for part in chunks(len(every[0]), _PAIRS_AT_ONCE):
        ends = x, y = every[0][part], every[1][part]
        # Both of a pair's models have the same regressors: the lags of x, their products, and then those of y.
        own = np.concatenate([np.concatenate([gram[:, :, one, other] for other in ends], 1) for one in ends])
        right = np.concatenate([np.stack([along[:, one, y], along[:, one, x]], 1) for one in ends])
        solved = solve_each(own, right, np.concatenate([squares[:, x], squares[:, y]]))
        changes[x, y], changes[y, x] = solved[order : 2 * order, 0].sum(axis=0), solved[3 * order :, 1].sum(axis=0)
    return changes


def _centred_with_nuisance(windows: Windows, modulator: Array, given: Array) -> tuple[Array, Array]:
    """Returns the modulator as a column, and the intercepts and what is given, each also times the modulator."""
    windows.require_rows(5 + 2 * given.shape[2])
    m = modulator[windows.volumes[windows.present]]
    m = m - m[0]
    m = (m - m.mean())[:, None]
    constant = np.hstack([windows.intercepts(), given[:, 1:].reshape(len(m), -1)])
    return m, np.hstack([constant, m * constant])


def variance_ratio(series: Array, modulator: Array) -> Array:
    """Returns each series' variance where the modulator is high, over that where it is low."""
    is_high = modulator > modulator.mean()
    low = series[~is_high].var(axis=0)
    return series[is_high].var(axis=0) / np.where(low > 0, low, 1)
