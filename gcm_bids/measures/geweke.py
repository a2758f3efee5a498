"""Geweke's decomposition of the linear dependence between two blocks of series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns
from gcm_bids.core.regression import remove, span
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
    """Granger causality between two series or blocks of series (Geweke 1982, 1984).

    Parameters
    ----------
    x, y : (n_times,) or (n_times, k)
    order : the number of lags.
    given : (n_times,) or (n_times, k); its lags enter every model.
    segments : slices of contiguous time. Each has its own intercept, and no lag crosses between two.
    """
    n_times = len(as_columns(x, "x"))
    windows = Windows.over(n_times, order, segments)
    x_lags = windows.embed_argument(x, "x", n_times)
    y_lags = windows.embed_argument(y, "y", n_times)
    given_lags = windows.embed_argument(given, "given", n_times)
    windows.require_rows(x_lags.shape[2] + y_lags.shape[2] + given_lags.shape[2])

    def log_residual_variance(targets: Array, *predictors: Array) -> float:
        basis = span(np.concatenate([lags[:, 1:] for lags in (*predictors, given_lags)], axis=2))
        if span(np.hstack([basis, targets])).shape[1] < basis.shape[1] + targets.shape[1] or not targets.size:
            raise DataError(
                "A series is constant, a copy of another or perfectly predictable, so the measures are "
                "undefined. Remove that series."
            )
        triangle = np.linalg.qr(remove(basis, targets), mode="r")
        return float(2 * np.log(np.abs(np.diag(triangle))).sum())

    x_now, y_now = x_lags[:, 0], y_lags[:, 0]
    x_full = log_residual_variance(x_now, x_lags, y_lags)
    y_full = log_residual_variance(y_now, x_lags, y_lags)
    x_to_y = log_residual_variance(y_now, y_lags) - y_full
    y_to_x = log_residual_variance(x_now, x_lags) - x_full
    joint = log_residual_variance(np.hstack([x_now, y_now]), x_lags, y_lags)
    return GrangerResult(x_to_y, y_to_x, x_full + y_full - joint, x_to_y - y_to_x)
