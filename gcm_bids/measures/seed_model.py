"""From cross-products to Geweke's terms, for single series."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import SINGULAR, remove, span
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError
from gcm_bids.measures.cross_products import at_every_lag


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
            ratios = np.empty((3, self._n_seeds, n_columns))
            np.divide(y_alone, y_full, out=ratios[0])
            y_given_x_now = y_full - shared**2 * np.reciprocal(x_full, out=ratios[1])
            np.divide(y_full, y_given_x_now, out=ratios[2])
            ratios[:, ~((y_given_x_now > floor) & (x_full > SINGULAR))] = np.nan
            return np.maximum(np.log(ratios, out=ratios), 0, out=ratios)


def _regress_out(triangle: list[list[Array]], n_kept: int, floor: Array) -> list[list[Array]]:
    """Eliminate all but the first `n_kept` variables from a lower triangle of cross-products."""
    while len(triangle) > n_kept:
        *triangle, last = triangle
        inverse = 1 / np.where(last[-1] > floor, last[-1], np.nan)
        slopes = [entry * inverse for entry in last[:-1]]
        triangle = [[entry - slopes[a] * last[b] for b, entry in enumerate(row)] for a, row in enumerate(triangle)]
    return triangle
