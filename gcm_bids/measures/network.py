"""Granger causality among regions. In each matrix, rows are sources and columns are targets."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import SINGULAR, remove
from gcm_bids.core.timeline import Timeline, given_basis
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError
from gcm_bids.measures.asymmetry import AsymmetryTest
from gcm_bids.measures.cross_products import Products, cross_products
from gcm_bids.measures.seed_model import SeedModel

_LEAST_DOF = 10


def pairwise_terms(sources: Array, targets: Array, windows: Windows, given: Array, *, reverse: bool = False) -> Array:
    """source→target, target→source and the instantaneous term of every pair: (3, n_sources, n_targets)."""
    in_time = slice(None, None, -1 if reverse else 1)
    model = SeedModel(windows, windows.embed(sources)[:, in_time], windows.embed(given)[:, in_time])
    terms = np.empty((3, sources.shape[1], targets.shape[1]))

    def fill_in(products: Products) -> None:
        by_lag = products.weighted[0].reshape(windows.order + 1, -1, products.auto.shape[2])
        terms[..., products.columns] = model.terms(products.auto[in_time, in_time], by_lag[in_time])

    cross_products(targets, windows, [model.weights], fill_in)
    return terms


def pairwise_lag_p(series: Array, timeline: Timeline, given: Array, order: int) -> Array:
    """The p of `partial_direction` for every pair: the larger of the two that either end gives."""
    series, windows = _without_given(series, timeline, given, order)
    tests = (AsymmetryTest(windows, embedded) for embedded in np.moveaxis(windows.embed(series), 2, 0))
    y = series[windows.volumes]
    p = np.array([test.p(test.weights @ y) for test in tests])
    return np.maximum(p, p.T)


def pairwise_reversal(series: Array, timeline: Timeline, given: Array, order: int, directed: Array) -> Array:
    """trgc for every pair. `directed` is the first of `pairwise_terms`, which serves again if nothing is given."""
    series, windows = _without_given(series, timeline, given, order)
    forward = pairwise_terms(series, series, windows, series[:, :0])[0] if given.size else directed
    change = forward - pairwise_terms(series, series, windows, series[:, :0], reverse=True)[0]
    return change - change.T


def _without_given(series: Array, timeline: Timeline, given: Array, order: int) -> tuple[Array, Windows]:
    if given.size:
        timeline, basis = given_basis(timeline, given, order)
        series = remove(basis, series)
    return series, timeline.windows(order)


@dataclass(frozen=True)
class ConditionalNetwork:
    directed: Array
    instantaneous: Array
    order: int
    n_given: Any  # series, for each pair. Like the next two, it is one number, or an array with one for each target
    dof: Any
    directed_dof: Any

    def calibrated(self, pairwise_null: Array) -> "ConditionalNetwork":
        """With fewer degrees of freedom, as far as surrogate pairs show the order to leave autocorrelation."""
        pair_dof = self.dof + self.order * self.n_given
        inflation = np.nanmean(np.expm1(pairwise_null), dtype=np.float64) * pair_dof / self.order
        return replace(self, directed_dof=self.dof / np.maximum(1, inflation))

    def p_values(self) -> tuple[Array, Array]:
        """F tests of the two terms. Surrogates would also cut a source's links to the other regions."""
        of_both = np.minimum(self.dof, np.reshape(self.dof, (-1, 1))) - 1
        return (
            fdtrc(self.order, self.directed_dof, np.expm1(self.directed) * self.directed_dof / self.order),
            fdtrc(1, of_both, np.expm1(self.instantaneous) * of_both),
        )

    def null_differences(self, rng: np.random.Generator, size: int = 200_000) -> Array:
        dofs = np.resize(np.broadcast_to(self.directed_dof, self.directed.shape)[np.isfinite(self.directed)], size)
        terms = np.log1p(rng.f(self.order, dofs, (2, size)) * self.order / dofs)
        return terms[0] - terms[1]


def conditional_network(series: Array, windows: Windows, n_removed: int = 0) -> ConditionalNetwork:
    """Each link given all other regions, from one factorisation of the full model.

    `n_removed` counts the degrees of freedom that denoising has taken.
    """
    order, n_regions = windows.order, series.shape[1]
    dof = _dof(windows, n_regions - 2, n_removed)
    lags = windows.embed(series)
    lags /= np.linalg.norm(lags, axis=0)
    now, (basis, triangle) = lags[:, 0], np.linalg.qr(lags[:, 1:].swapaxes(1, 2).reshape(len(lags), -1))
    if (np.diag(triangle) ** 2 <= SINGULAR).any():
        raise DataError("A region is a combination of the others. Remove it.")
    inverse, along = np.linalg.inv(triangle), basis.T @ now
    residuals = now - basis @ along
    # Dropping a source's lags raises a target's residual sum by b' V⁻¹ b, with their coefficients b.
    rows = inverse.reshape(n_regions, order, -1)
    coefficients = rows @ along
    gain = (coefficients * np.linalg.solve(rows @ rows.mT, coefficients)).sum(axis=1)
    np.fill_diagonal(gain, np.nan)
    return ConditionalNetwork(*_terms_of(gain, residuals.T @ residuals), order, n_regions - 2, dof, dof)


def structure_network(series: Array, is_connected: Array, windows: Windows, n_removed: int = 0) -> ConditionalNetwork:
    """Each target fitted from its own past and that of the regions that reach it; NaN for all other links."""
    order, n_regions, n_given = windows.order, series.shape[1], is_connected.sum(axis=0) - 1
    dof = _dof(windows, n_given.max(), n_removed) + order * (n_given.max() - n_given)
    lags = windows.embed(series)
    lags /= np.linalg.norm(lags, axis=0)
    now, past = lags[:, 0], lags[:, 1:].swapaxes(1, 2).reshape(len(lags), -1)
    gram, along = past.T @ past, past.T @ now
    coefficients, gain = np.zeros_like(along), np.full(is_connected.shape, np.nan)
    for target in range(n_regions):
        sources = np.flatnonzero(is_connected[:, target])
        columns = (order * np.append(sources, target)[:, None] + np.arange(order)).ravel()
        inverse = _inverse(gram[np.ix_(columns, columns)])
        coefficients[columns, target] = own = inverse @ along[columns, target]
        blocks = np.einsum("sasb->sab", inverse.reshape(len(sources) + 1, order, -1, order))
        by_source = own.reshape(-1, order, 1)
        gain[sources, target] = (by_source * np.linalg.solve(blocks, by_source)).sum(axis=(1, 2))[:-1]
    residuals = now - past @ coefficients
    directed, instantaneous = _terms_of(gain, residuals.T @ residuals)
    instantaneous[~(is_connected | is_connected.T)] = np.nan
    return ConditionalNetwork(directed, instantaneous, order, n_given, dof, dof)


def _inverse(gram: Array) -> Array:
    with suppress(np.linalg.LinAlgError):
        if (np.abs(np.diag(inverse := np.linalg.inv(gram))) < 1 / SINGULAR).all():
            return inverse
    raise DataError("A region is a combination of its neighbours. Remove it.")


def _terms_of(gain: Array, covariance: Array) -> tuple[Array, Array]:
    """Returns the directed and the instantaneous term, from each source's gain and the residuals' products."""
    shared = covariance**2 / np.outer(np.diag(covariance), np.diag(covariance))
    np.fill_diagonal(shared, np.nan)
    return np.log1p(gain / np.diag(covariance)), -np.log1p(-shared)


def principal_loadings(series: Array, n_components: int) -> Array:
    """(n_regions, n_components), the strongest first."""
    return np.linalg.eigh(np.cov(series.T))[1][:, ::-1][:, :n_components]


def component_network(series: Array, loadings: Array, windows: Windows, n_removed: int = 0) -> ConditionalNetwork:
    """Each link given the components of the other regions: `series @ loadings`, with its own two ends left out.

    The target's past is in both of a link's models, so its share of the components changes neither. What is given
    then depends on the source alone, and one fit serves all of a source's links.
    """
    n_regions, n_components = loadings.shape
    dof = _dof(windows, n_components, n_removed)
    lags, components, y = windows.embed(series), windows.embed(series @ loadings), series[windows.volumes]
    uncentred = y[windows.present[:, None] - np.arange(windows.order + 1)]
    auto, terms = np.einsum("tav,tbv->abv", uncentred, uncentred), np.empty((3, n_regions, n_regions))
    for source in range(n_regions):
        own = lags[:, :, source, None]
        model = SeedModel(windows, own, components - own * loadings[source])
        terms[:, source] = model.terms(auto, model.weights @ y)[:, 0]
    terms[:, np.eye(n_regions, dtype=bool)] = np.nan
    return ConditionalNetwork(terms[0], (terms[2] + terms[2].T) / 2, windows.order, n_components, dof, dof)


def _dof(windows: Windows, n_given: int, n_removed: int) -> int:
    available = windows.n_rows - max(n_removed, len(windows.row_groups))
    if (dof := available - windows.order * (n_given + 2)) < _LEAST_DOF:
        raise DataError(
            f"{n_given:,} series are too many to condition on: at order {windows.order}, {windows.n_rows:,} rows fit "
            f"at most {max((available - _LEAST_DOF) // windows.order - 2, 0)}."
        )
    return dof
