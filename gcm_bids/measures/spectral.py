"""Geweke's decomposition of Granger causality by frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_band, as_columns, as_series, refuse_images
from gcm_bids.core.regression import SINGULAR, solve_each
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError, UsageError
from gcm_bids.measures.cross_products import Products, at_every_lag, cross_products


@dataclass(frozen=True)
class SpectralResult:
    """Each is (n_frequencies, n_voxels), and never negative."""

    x_to_y: Array
    y_to_x: Array


def spectral_granger(
    seed: ArrayLike,
    data: ArrayLike,
    *,
    tr: float,
    frequencies: ArrayLike,
    order: int = 1,
    segments: Sequence[slice] | None = None,
) -> SpectralResult:
    """Granger causality between a seed (x) and each column of `data` (y), at each frequency.

    Granger causality is how much the past of one series improves the prediction of another (see `granger`). This splits
    it by frequency, to show whether slow or fast fluctuations carry it. Each value is ln(the receiver's power at that
    frequency / the part of that power which does not come from the sender's past).

    Parameters
    ----------
    seed : (n_times,) array
        The series of the seed, the region against which every column is compared.
    data : (n_times, n_voxels) array
        One column for each voxel or region, of any real type. For a 4D array and a 3D mask, this is `image[mask].T`.
    tr : float
        Seconds between volumes.
    frequencies : (n_frequencies,) array
        In Hz, from 0 to 1 / (2 tr), the highest that the sampling can show. The mean over all of that range is the term
        of `granger_map`.
    order : int
        The number of lags: how many earlier volumes are used to predict each one. Order 1 gives only a rising or
        falling curve, so a peak needs more.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs: `[slice(0, 200), slice(200, 400)]`. Each has its own intercept (its
        own mean), and no lag crosses between two. By default, all time points are one stretch.

    Returns
    -------
    SpectralResult
        `x_to_y`, from the seed to each column, and `y_to_x`, the reverse. Each is (n_frequencies, n_voxels), has no
        unit and is never negative. Where `x_to_y` is the larger, the seed leads at that frequency.
        A column that is constant, not finite, or a copy of the seed gets NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import spectral_granger
    >>> seed, follower = np.random.default_rng(0).normal(size=(2, 2000))
    >>> follower[2:] += seed[1:-1] + seed[:-2]  # a sum of two volumes passes slow waves, and cancels the fastest
    >>> result = spectral_granger(seed, follower, tr=1, frequencies=[0.05, 0.5], order=4)
    >>> slow, fast = result.x_to_y[:, 0]
    >>> print(slow > 1, fast < 0.1, result.y_to_x.max() < 0.1)
    True True True

    References
    ----------
    Geweke J (1982). Measurement of linear dependence and feedback between multiple time series. Journal of the American
    Statistical Association 77:304–313.
    """
    series = as_series(seed, "seed")
    refuse_images(frequencies, "frequencies", "an array in Hz")
    columns, hertz = as_columns(data, "data", len(series)), as_series(np.atleast_1d(frequencies), "frequencies")
    as_band((0, 1), tr)
    if not ((hertz >= 0) & (hertz <= 0.5 / tr + 1e-9)).all():
        raise UsageError(f"frequencies must lie between 0 and {0.5 / tr:g} Hz, the highest at a TR of {tr:g} s.")
    windows = Windows.over(len(series), order, segments)
    embedded = windows.embed_argument(series, "seed", len(series))[:, :, 0]
    return SpectralResult(*spectra(embedded, columns, windows, 2 * np.pi * tr * hertz)[0])


def spectra(
    seed: Array, data: Array, windows: Windows, angles: Array, *, reversal: bool = False, mean: bool = False
) -> Array:
    """(1 + reversal, 2, n_angles, n_columns): x→y and y→x, and then those of the time-reversed series.

    `seed` is embedded, (n_rows, order + 1), and `angles` are in radians per volume. `mean` averages over them.
    """
    windows.require_rows(2)
    n_lags, own = seed.shape[1], seed.T @ seed
    if np.linalg.eigvalsh(own)[0] <= SINGULAR * own.max():
        raise DataError("The seed is constant or perfectly predictable, so it has no spectrum. Choose another seed.")
    weights = at_every_lag(windows, np.hstack([seed, windows.intercepts()])).reshape(-1, len(windows.volumes))
    result = np.empty((1 + reversal, 2, 1 if mean else len(angles), data.shape[1]))

    def fill_in(products: Products) -> None:
        cross, means = np.split(products.weighted[0].reshape(n_lags, -1, products.auto.shape[2]), [n_lags], axis=1)
        moments = np.empty((n_lags, 2, n_lags, 2, cross.shape[2]))  # by lag, x or y
        moments[:, 0, :, 0], moments[:, 1, :, 0], moments[:, 0, :, 1] = own[..., None], cross, cross.swapaxes(0, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            moments[:, 1, :, 1] = products.auto - np.einsum("akv,bkv->abv", means, means)
            for target, step in zip(result, (1, -1), strict=False):
                terms = _from_moments(moments[::step, :, ::step].reshape(2 * n_lags, 2 * n_lags, -1), angles)
                target[..., products.columns] = terms.mean(axis=1, keepdims=True) if mean else terms

    cross_products(data, windows, [weights], fill_in)
    return result


def _from_moments(moments: Array, angles: Array) -> Array:
    squares = np.einsum("aav->av", moments)
    coefficients = solve_each(moments[2:, 2:], moments[2:, :2], squares[2:])
    noise = moments[:2, :2] - np.einsum("kav,kbv->abv", moments[2:, :2], coefficients)
    determinant = noise[0, 0] * noise[1, 1] - noise[0, 1] ** 2
    determinant[~(determinant > SINGULAR * squares[0] * squares[1])] = np.nan
    by_lag = coefficients.reshape(-1, 2, 2, moments.shape[2])  # lag, from, to
    phases = np.outer(angles, np.arange(1, len(by_lag) + 1))
    waves = np.stack([np.cos(phases), np.sin(phases)])
    terms = []
    for source, target in ((0, 1), (1, 0)):
        link = by_lag[:, source, target]
        # The target's own noise carries the part of the source's that it shares.
        intrinsic = waves @ (by_lag[:, source, source] - noise[0, 1] / noise[target, target] * link)
        ratio = ((waves @ link) ** 2).sum(axis=0) / ((1 - intrinsic[0]) ** 2 + intrinsic[1] ** 2)
        terms.append(np.log1p(ratio * (determinant / noise[target, target] ** 2)))
    return np.array(terms)
