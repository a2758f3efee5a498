"""Granger causality between seeds and every column of a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_columns, as_series
from gcm_bids.core.regression import SINGULAR, remove, span
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError
from gcm_bids.measures.cross_products import Products, at_every_lag, cross_products
from gcm_bids.measures.geweke import GrangerResult


def granger_map(
    seed: ArrayLike,
    data: ArrayLike,
    *,
    order: int = 1,
    given: ArrayLike | None = None,
    segments: Sequence[slice] | None = None,
) -> GrangerResult[Array]:
    """Granger causality between a seed (x) and each column of `data` (y) (Roebroeck et al. 2005).

    Parameters
    ----------
    seed : (n_times,)
    data : (n_times, n_voxels), of any real type; sums are taken in float64.
    order, given, segments : as in `granger`.

    Each field of the result is (n_voxels,). A column that is constant, not finite, or a copy of the
    seed or of `given` has no defined value and gets NaN.
    """
    series = as_series(seed, "seed")
    columns = as_columns(data, "data", len(series))
    windows = Windows.over(len(series), order, segments)
    embedded = EmbeddedSeed(
        windows.embed_argument(series, "seed", len(series)),
        windows.embed_argument(given, "given", len(series)),
    )
    return seed_maps(columns, windows, [embedded])[0].granger


@dataclass(frozen=True)
class EmbeddedSeed:
    """Both are (n_rows, order + 1, k), as `Windows.embed` gives them."""

    series: Array  # the seed, then its surrogates
    given: Array


@dataclass(frozen=True)
class SeedMaps:
    granger: GrangerResult[Array]
    null: Array  # the difference for each surrogate, (n_surrogates, n_columns)


def seed_maps(data: Array, windows: Windows, seeds: Sequence[EmbeddedSeed]) -> list[SeedMaps]:
    """The maps of several seeds and all their surrogates, from one pass over `data`."""
    models = [SeedModel(windows, seed.series, seed.given) for seed in seeds]
    terms = np.empty((len(seeds), 3, data.shape[1]))
    nulls = [np.empty((seed.series.shape[2] - 1, data.shape[1]), dtype=np.float32) for seed in seeds]

    def fill_in(products: Products) -> None:
        for model, weighted, seed_terms, null in zip(models, products.weighted, terms, nulls, strict=True):
            block = model.terms(products.auto, weighted)
            seed_terms[:, products.columns] = block[:, 0]
            null[:, products.columns] = block[0, 1:] - block[1, 1:]

    cross_products(data, windows, [model.weights for model in models], fill_in)
    return [SeedMaps(GrangerResult(t[0], t[1], t[2], t[0] - t[1]), null) for t, null in zip(terms, nulls, strict=True)]


class SeedModel:
    """The part of the regressions that does not depend on the voxel, for many seeds at once.

    `seeds` and `given` are embedded, (n_rows, order + 1, k). Whatever does not involve the voxel is
    made orthonormal here, so that regressing it out later is a plain subtraction of squares.
    """

    def __init__(self, windows: Windows, seeds: Array, given: Array) -> None:
        windows.require_rows(2 + given.shape[2])
        self._n_lags, self._n_seeds = seeds.shape[1:]
        conditioning = span(given[:, 1:])
        nuisance = np.hstack([windows.intercepts(), conditioning])
        self._n_nuisance = nuisance.shape[1]
        # Oldest lag first: the last orthonormal column is then the seed's innovation.
        per_seed = remove(conditioning, seeds)[:, ::-1].transpose(2, 0, 1)
        bases, triangles = np.linalg.qr(per_seed)
        left = np.diagonal(triangles, axis1=1, axis2=2) ** 2
        if (left <= SINGULAR * (seeds**2).sum(axis=0).T[:, ::-1]).any():
            raise DataError(
                "The seed is constant, perfectly predictable or a copy of a conditioning series, so the "
                "measures are undefined. Choose another seed, or do not condition on that series."
            )
        regressors = np.hstack([nuisance, bases.transpose(1, 2, 0).reshape(windows.n_rows, -1)])
        self.weights = at_every_lag(windows, regressors).reshape(-1, len(windows.volumes))

    def terms(self, auto: Array, weighted: Array) -> Array:
        """x→y, y→x and the instantaneous term, (3, n_seeds, n_columns), from one block of products."""
        n_lags, n_columns = self._n_lags, auto.shape[2]
        weighted = weighted.reshape(n_lags, -1, n_columns)
        nuisance = weighted[:, : self._n_nuisance]
        seed = weighted[:, self._n_nuisance :].reshape(n_lags, n_lags, self._n_seeds, n_columns)
        floor = SINGULAR * np.einsum("aav->av", auto).max(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            own = auto - np.einsum("akv,bkv->abv", nuisance, nuisance)
            # Lower triangles over (seed innovation, y at lag 0, y at lag 1, ...), the seed's past removed.
            joint = [[np.ones(())]] + [
                [seed[a, -1]] + [own[a, b] - np.einsum("ksv,ksv->sv", seed[a, :-1], seed[b, :-1]) for b in range(a + 1)]
                for a in range(n_lags)
            ]
            [[y_alone]] = _regress_out([list(own[a, : a + 1]) for a in range(n_lags)], 1, floor)
            [[x_full], [shared, y_full]] = _regress_out(joint, 2, floor)
            y_given_x_now = y_full - shared**2 / x_full
            y_full = np.where((y_given_x_now > floor) & (x_full > SINGULAR), y_full, np.nan)
            ratios = np.stack([y_alone / y_full, y_full / (y_full * x_full), y_full / y_given_x_now])
            return np.maximum(np.log(ratios), 0)


def _regress_out(triangle: list[list[Array]], n_kept: int, floor: Array) -> list[list[Array]]:
    """Eliminate all but the first `n_kept` variables from a lower triangle of cross-products."""
    while len(triangle) > n_kept:
        *triangle, last = triangle
        inverse = 1 / np.where(last[-1] > floor, last[-1], np.nan)
        slopes = [entry * inverse for entry in last[:-1]]
        triangle = [[entry - slopes[a] * last[b] for b, entry in enumerate(row)] for a, row in enumerate(triangle)]
    return triangle
