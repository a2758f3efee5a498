"""Granger causality between seeds and every column of a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, as_series
from gcm_bids.core.windows import Windows
from gcm_bids.measures.asymmetry import AsymmetryTest
from gcm_bids.measures.cross_products import Products, cross_products
from gcm_bids.measures.geweke import GrangerResult
from gcm_bids.measures.seed_model import SeedModel


def granger_map(
    seed: ArrayLike,
    data: ArrayLike,
    *,
    order: int = 1,
    given: ArrayLike | None = None,
    segments: Sequence[slice] | None = None,
) -> GrangerResult[Array]:
    """Granger causality between a seed (x) and each column of `data` (y).

    For each column this asks how much the seed's past improves its prediction beyond what its own past achieves, and
    the reverse. The values are those of `granger`: ln(residual variance without the other series / residual variance
    with it), which has no unit and is 0 for no improvement. Nothing is denoised or tested here; `direction_test` gives
    a p-value.

    Parameters
    ----------
    seed : (n_times,) array
        The series of the seed, the region against which every column is compared.
    data : (n_times, n_voxels) array
        One column for each voxel or region, of any real type. For a 4D array and a 3D mask, this is `image[mask].T`.
        Sums are taken in float64.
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
        Four arrays, each (n_voxels,).
        `x_to_y`: how much the seed's past improves the prediction of the column. `y_to_x`: the reverse.
        `instantaneous`: what both share within one volume, once their pasts are accounted for. It has no direction.
        `difference`: `x_to_y - y_to_x`, positive where the seed leads and negative where it follows.
        A column that is constant, not finite, or a copy of the seed or of `given` has no defined value and gets NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import granger_map
    >>> rng = np.random.default_rng(0)
    >>> seed, data = rng.normal(size=1000), rng.normal(size=(1000, 3))
    >>> data[1:, 0] += seed[:-1]  # column 0 follows the seed by one volume
    >>> data[:-1, 1] += seed[1:]  # column 1 leads it
    >>> difference = granger_map(seed, data).difference
    >>> print(difference[0] > 0.5, difference[1] < -0.5, abs(difference[2]) < 0.05)
    True True True

    References
    ----------
    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.

    Geweke J (1982). Measurement of linear dependence and feedback between multiple time series. Journal of the American
    Statistical Association 77:304–313.
    """
    return single_seed_maps(seed, data, order, given, segments, reversal=False).granger


@dataclass(frozen=True)
class EmbeddedSeed:
    """Both are (n_rows, order + 1, k), as `Windows.embed` gives them."""

    series: Array  # the seed, then its surrogates
    given: Array


@dataclass(frozen=True)
class DirectionResult:
    """Per column: `trgc`, positive where the seed leads, and its two-sided p."""

    effect: Array
    p: Array


@dataclass(frozen=True)
class SeedMaps:
    granger: GrangerResult[Array]
    null: Array  # the difference for each surrogate, (n_surrogates, n_columns)
    direction: DirectionResult | None


def single_seed_maps(
    seed: ArrayLike,
    data: ArrayLike,
    order: int,
    given: ArrayLike | None,
    segments: Sequence[slice] | None,
    reversal: bool,
) -> SeedMaps:
    """`seed_maps` for a caller's arguments, which are checked."""
    series = as_series(seed, "seed")
    columns = as_columns(data, "data", len(series))
    windows = Windows.over(len(series), order, segments)
    embedded = EmbeddedSeed(
        windows.embed_argument(series, "seed", len(series)), windows.embed_argument(given, "given", len(series))
    )
    return seed_maps(columns, windows, [embedded], reversal)[0]


def seed_maps(data: Array, windows: Windows, seeds: Sequence[EmbeddedSeed], reversal: bool = False) -> list[SeedMaps]:
    """The maps of several seeds, their surrogates and the plain ones' time reversals, from one pass over `data`."""
    fillers = [_MapFiller(windows, seed, data.shape[1], reversal and not seed.given.size) for seed in seeds]

    def fill_in(products: Products) -> None:
        weighted = iter(products.weighted)
        for filler in fillers:
            filler.fill_in(products.columns, products.auto, *islice(weighted, len(filler.weights)))

    cross_products(data, windows, [weights for filler in fillers for weights in filler.weights], fill_in)
    return [filler.maps() for filler in fillers]


class _MapFiller:
    def __init__(self, windows: Windows, seed: EmbeddedSeed, n_columns: int, reversal: bool) -> None:
        self._forward = SeedModel(windows, seed.series, seed.given)
        self.weights = [self._forward.weights]
        self._terms = np.empty((3, n_columns))
        self._null = np.empty((seed.series.shape[2] - 1, n_columns), dtype=np.float32)
        self._direction = DirectionResult(*np.empty((2, n_columns))) if reversal else None
        if reversal:
            # The same windows, read from their other end.
            self._backward = SeedModel(windows, seed.series[:, ::-1, :1], seed.given)
            self._test = AsymmetryTest(windows, seed.series[:, :, 0])
            self.weights += [self._backward.weights, self._test.weights]

    def fill_in(self, columns: slice, auto: Array, forward: Array, *reversal: Array) -> None:
        terms = self._forward.terms(auto, forward)
        self._terms[:, columns] = terms[:, 0]
        self._null[:, columns] = terms[0, 1:] - terms[1, 1:]
        if self._direction:
            by_lag = reversal[0].reshape(len(auto), -1, auto.shape[2])
            backward = self._backward.terms(auto[::-1, ::-1], by_lag[::-1])[:, 0]
            effect = self._direction.effect[columns] = terms[0, 0] - terms[1, 0] - backward[0] + backward[1]
            self._direction.p[columns] = np.where(np.isfinite(effect), self._test.p(reversal[1]), np.nan)

    def maps(self) -> SeedMaps:
        x_to_y, y_to_x, instantaneous = self._terms
        return SeedMaps(GrangerResult(x_to_y, y_to_x, instantaneous, x_to_y - y_to_x), self._null, self._direction)
