"""The statistic of a design, for many relabellings at once. For an F test, "t" is the root of F."""

from collections.abc import Callable

import numpy as np
from scipy.special import fdtrc, fdtri, stdtr, stdtrit

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import solve_each
from gcm_bids.errors import DataError
from gcm_bids.inference.design import Design

Smoother = Callable[[Array], Array]
_LEAST_VARIANCE = 1e-14  # of a voxel's sum of squares, so that t stays finite where all subjects agree


class Statistic:
    """t with one variance for all subjects or, where that is all it takes, a correlation that rises with t."""

    def __init__(self, maps: Array, design: Design, smooth: Smoother | None, need_t: bool) -> None:
        self._design, self._smooth = design, smooth
        self._is_t = need_t or smooth is not None or design.columns.shape[1] > 1
        # Relabelling leaves a voxel's sum of squares alone, so each is scaled to 1, once.
        self._unit = np.empty((len(design.columns), maps.shape[1]))
        self._squares = np.empty(maps.shape[1])
        for columns in chunks(maps.shape[1], 4096):
            if not np.isfinite(maps[:, columns]).all():
                raise DataError("maps holds NaN or infinity. Keep only the voxels that all subjects have.")
            residuals = design.without_nuisance(maps[:, columns])
            squares = self._squares[columns] = np.einsum("sv,sv->v", residuals, residuals)
            self._unit[:, columns] = residuals / np.sqrt(np.where(squares > 0, squares, 1))
        self._norms = np.sqrt(self._squares)
        # Columns go in parts that stay in cache, unless smoothing needs the whole map.
        self.parts = list(chunks(maps.shape[1], 2048 if smooth is None else maps.shape[1]))
        self.batch_size = 128
        if need_t or smooth is not None:  # whole maps are held
            self.batch_size = min(128, max(16, min(len(maps) // 2, 64), 2**18 // maps.shape[1]))

    def observed(self) -> Array:
        return np.concatenate([self(self._design.columns.T[:, None], part)[0] for part in self.parts])

    def __call__(self, columns_of_design: Array, part: slice) -> Array:
        n_tested, unit = self._design.n_tested, self._unit[:, part]
        values = columns_of_design[0] @ unit
        if not self._is_t:
            return values
        variance = np.square(values)
        for number, column in enumerate(columns_of_design[1:], start=2):
            explained = column @ unit
            variance += np.square(explained, out=explained)
            if number == n_tested:
                values = np.sqrt(variance / n_tested)
        np.maximum(np.subtract(1, variance, out=variance), _LEAST_VARIANCE, out=variance)
        if self._smooth is not None:
            values *= self._norms
            variance = self._smoothed(variance)
        values /= np.sqrt(variance, out=variance)
        values *= np.sqrt(self._design.dof)
        return values

    def _smoothed(self, variance: Array) -> Array:
        assert self._smooth is not None
        variance *= self._squares
        return np.maximum(self._smooth(variance), np.finfo(float).tiny, out=variance)

    def as_t(self, values: Array) -> Array:
        if self._is_t:
            return values
        return values * np.sqrt(self._design.dof / np.maximum(1 - values**2, _LEAST_VARIANCE))

    def error_and_dof(self) -> tuple[Array, Array | float]:
        """The standard error of the first tested column's product with the maps, and its degrees of freedom."""
        left = 1 - np.square(self._design.columns.T @ self._unit).sum(axis=0)
        return self._norms * np.sqrt(np.maximum(left, 0) / self._design.dof), self._design.dof


class WelchStatistic(Statistic):
    """t with a variance for each group. Without nuisance variables, it is Welch's t, or the root of his F."""

    def __init__(self, maps: Array, design: Design, smooth: Smoother | None, need_t: bool) -> None:
        super().__init__(maps, design, smooth, need_t)  # the means are among the columns, so this is always t
        groups, columns = design.variance_groups, design.columns
        assert groups is not None
        self._rows = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
        self._grams = np.array([columns[rows].T @ columns[rows] for rows in self._rows])
        self._dofs = np.bincount(groups) - np.einsum("gkk->g", self._grams)
        self._group_squares = np.array(
            [np.einsum("s,sv,sv->v", groups == g, *[self._unit] * 2) for g in range(len(self._rows))]
        )
        width = self.parts[0].stop * len(self._rows) * columns.shape[1]
        self.batch_size = int(np.clip(2**21 // width, 1, self.batch_size))

    def _fit(self, columns_of_design: Array, part: slice) -> tuple[Array, Array]:
        """The tested coefficients and each group's variance: (n_tested or n_groups, n_relabellings, n_columns)."""
        shape = columns_of_design.shape[:2]
        products = [columns_of_design[..., rows].reshape(-1, len(rows)) @ self._unit[rows, part] for rows in self._rows]
        products = [each.reshape(*shape, -1) for each in products]
        fitted = sum(products[1:], products[0])
        variances = np.array([
            squares + np.einsum("krv,krv->rv", np.tensordot(gram, fitted, 1) - 2 * own, fitted)
            for squares, gram, own in zip(self._group_squares[:, part], self._grams, products, strict=True)
        ])  # fmt: skip
        return fitted[: self._design.n_tested], np.maximum(variances, _LEAST_VARIANCE) / self._dofs[:, None, None]

    def __call__(self, columns_of_design: Array, part: slice) -> Array:
        (fitted, variances), n_tested = self._fit(columns_of_design, part), self._design.n_tested
        if self._smooth is not None:
            fitted, variances = fitted * self._norms, np.array([self._smoothed(each) for each in variances])
        covariance = np.tensordot(self._grams[:, :n_tested, :n_tested], variances, (0, 0))
        if n_tested == 1:
            return fitted[0] / np.sqrt(covariance[0, 0])
        flat = fitted.reshape(n_tested, 1, -1)
        solved = solve_each(covariance.reshape(n_tested, n_tested, -1), flat, np.zeros(n_tested))
        wald = np.nan_to_num((flat * solved).sum(axis=0)).reshape(fitted.shape[1:])
        inflation = 1 + 2 * (n_tested - 1) / (n_tested * (n_tested + 2)) * self._unevenness(variances)
        return np.sqrt(np.maximum(wald, 0) / n_tested / inflation)

    def _unevenness(self, variances: Array) -> Array:
        precisions = variances.min(axis=0) / variances * np.array([len(rows) for rows in self._rows])[:, None, None]
        return np.tensordot(1 / self._dofs, (1 - precisions / precisions.sum(axis=0)) ** 2, 1)

    def error_and_dof(self) -> tuple[Array, Array | float]:
        variances, n_tested = self._fit(self._design.columns.T[:, None], slice(None))[1], self._design.n_tested
        shares = self._grams[:, 0, 0, None] * variances[:, 0]
        error = self._norms * np.sqrt(shares.sum(axis=0))
        if n_tested == 1:  # Satterthwaite's
            return error, shares.sum(axis=0) ** 2 / ((1 / self._dofs) @ shares**2)
        return error, n_tested * (n_tested + 2) / 3 / self._unevenness(variances)[0] if len(
            variances
        ) > 1 else self._design.dof


def statistic_of(maps: Array, design: Design, smooth: Smoother | None = None, need_t: bool = True) -> Statistic:
    return (Statistic if design.variance_groups is None else WelchStatistic)(maps, design, smooth, need_t)


def parametric_test(maps: Array, design: Design, tail: str) -> tuple[Array, Array, Array]:
    """The t of the ordinary random-effects test, its p, and half the width of the first coefficient's 95 % interval."""
    t, error, dof = np.empty((3, maps.shape[1]))
    for columns in chunks(len(t), 4096):
        statistic = statistic_of(maps[:, columns], design)
        t[columns], (error[columns], dof[columns]) = statistic.observed(), statistic.error_and_dof()
    p = fdtrc(design.n_tested, dof, t**2) if tail == "both" else stdtr(dof, -t if tail == "pos" else t)
    return t, p, error * _scale(design) * stdtrit(design.dof if design.variance_groups is None else dof, 0.975)


def standard_error(maps: Array, design: Design) -> Array:
    """Returns that of the first coefficient."""
    return statistic_of(maps, design).error_and_dof()[0] * _scale(design)


def _scale(design: Design) -> float:
    """The weights are this multiple of the first column, before any averaging of blocks."""
    weights = design.weights[0] if design.pooling is None else (design.pooling > 0) @ design.weights[0]
    return float(np.linalg.norm(weights))


def forming_threshold(given: float, design: Design, tail: str) -> float:
    """From a t, or from a p under 1. An F test gets the value that is as improbable as that t."""
    if design.n_tested > 1:
        p = given if given < 1 else 2 * stdtr(design.dof, -given)
        return float(np.sqrt(fdtri(design.n_tested, design.dof, 1 - p)))
    return given if given >= 1 else float(-stdtrit(design.dof, given / (2 if tail == "both" else 1)))
