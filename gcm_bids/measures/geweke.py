"""Geweke's decomposition of the linear dependence between two blocks of series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns
from gcm_bids.core.regression import SINGULAR, remove, span
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError

Value = TypeVar("Value", float, Array)


@dataclass(frozen=True)
class GrangerResult(Generic[Value]):
    """Log ratios of residual variance. `difference` is positive where x leads y."""

    x_to_y: Value
    y_to_x: Value
    instantaneous: Value
    difference: Value


def granger(
    x: ArrayLike,
    y: ArrayLike,
    *,
    order: int = 1,
    given: ArrayLike | None = None,
    segments: Sequence[slice] | None = None,
) -> GrangerResult[float]:
    """Granger causality between two series, or two blocks of series.

    x "Granger-causes" y if the past of x improves the prediction of y beyond what y's own past achieves. The
    improvement is ln(residual variance without x / residual variance with x), where the residual is what a linear
    prediction misses. It has no unit; 0 means no improvement, and 0.1 about a tenth less residual variance. A block is
    several series taken together, such as the voxels of a region.

    In fMRI, unequal noise or a slower blood response can also make one series seem to lead. `direction_test` guards
    against the first, and `regional_lags` against the second.

    Parameters
    ----------
    x, y : (n_times,) or (n_times, k) array
        The two series or blocks, with time on the first axis. They may have different numbers of columns.
    order : int
        The number of lags: how many earlier volumes are used to predict each one.
    given : (n_times,) or (n_times, k) array, optional
        Series to control for, such as a region that may drive both. Their lags enter every model.
    segments : list of slice, optional
        Stretches of contiguous time, such as runs: `[slice(0, 200), slice(200, 400)]`. Each has its own intercept (its
        own mean), and no lag crosses between two. By default, all time points are one stretch.

    Returns
    -------
    GrangerResult
        Four floats, all in log ratios of residual variance.
        `x_to_y`: how much the past of x improves the prediction of y. `y_to_x`: the reverse.
        `instantaneous`: what x and y share within one volume, once both pasts are accounted for. It has no direction.
        `difference`: `x_to_y - y_to_x`, positive where x leads y and negative where y leads x.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import granger
    >>> x, y = np.random.default_rng(0).normal(size=(2, 5000))
    >>> y[1:] += x[:-1]  # half of y's variance now comes from the past of x, so x_to_y should be ln 2
    >>> result = granger(x, y)
    >>> round(result.x_to_y, 1), round(result.y_to_x, 1), result.difference > 0
    (0.7, 0.0, True)

    References
    ----------
    Geweke J (1982). Measurement of linear dependence and feedback between multiple time series. Journal of the American
    Statistical Association 77:304–313.

    Geweke JF (1984). Measures of conditional linear dependence and feedback between time series. Journal of the
    American Statistical Association 79:907–915.
    """
    n_times = len(as_columns(x, "x"))
    windows = Windows.over(n_times, order, segments)
    x_lags = windows.embed_argument(x, "x", n_times)
    y_lags = windows.embed_argument(y, "y", n_times)
    given_lags = windows.embed_argument(given, "given", n_times)
    windows.require_rows(x_lags.shape[2] + y_lags.shape[2] + given_lags.shape[2])

    conditioning = span(given_lags[:, 1:])
    terms = _block_terms(remove(conditioning, x_lags), remove(conditioning, y_lags), _norms(x_lags), _norms(y_lags))
    if not np.isfinite(terms).all() or not (x_lags.size and y_lags.size):
        raise DataError(
            "A series is constant, a copy of another or perfectly predictable, so the measures are undefined. "
            "Remove that series."
        )
    x_to_y, y_to_x, instantaneous = map(float, terms)
    return GrangerResult(x_to_y, y_to_x, instantaneous, x_to_y - y_to_x)


def granger_runs(x: Array, y: Array, order: int) -> GrangerResult[Array]:
    """`granger` for many runs at once. `x` and `y` are (n_runs, n_times) or (n_runs, n_times, k)."""
    windows = Windows.over(x.shape[1], order)
    x_lags, y_lags = (windows.embed(np.atleast_3d(runs).swapaxes(0, 1)).transpose(2, 0, 1, 3) for runs in (x, y))
    x_to_y, y_to_x, instantaneous = _block_terms(x_lags, y_lags, _norms(x_lags), _norms(y_lags))
    return GrangerResult(x_to_y, y_to_x, instantaneous, x_to_y - y_to_x)


def _block_terms(x: Array, y: Array, x_norms: Array, y_norms: Array) -> Array:
    """x→y, y→x and the instantaneous term of embedded blocks, (..., n_rows, order + 1, k); NaN if singular."""
    x, y = x / x_norms, y / y_norms
    x_now, y_now = x[..., 0, :], y[..., 0, :]
    x_past, y_past = (lags[..., 1:, :].reshape(*lags.shape[:-2], -1) for lags in (x, y))

    def log_variance_left(*blocks: Array) -> list[Array]:
        """Per block, the log determinant of what the blocks before it leave unexplained."""
        left = np.diagonal(np.linalg.qr(np.concatenate(blocks, axis=-1), mode="r"), axis1=-2, axis2=-1) ** 2
        logs = np.log(np.where(left > SINGULAR, left, np.nan))
        return [part.sum(axis=-1) for part in np.split(logs, np.cumsum([b.shape[-1] for b in blocks[:-1]]), axis=-1)]

    *past, x_full, y_given_x_now = log_variance_left(x_past, y_past, x_now, y_now)
    y_full = log_variance_left(x_past, y_past, y_now)[-1] + 0 * sum(past)  # NaN if the lags are collinear
    x_alone, y_alone = log_variance_left(x_past, x_now)[-1], log_variance_left(y_past, y_now)[-1]
    return np.array([y_alone - y_full, x_alone - x_full, y_full - y_given_x_now])


def _norms(lags: Array) -> Array:
    return np.maximum(np.linalg.norm(lags, axis=-3, keepdims=True), np.finfo(float).tiny)
