"""The files of the two sides, and the change of lag that they give."""

from collections.abc import Callable, Sequence

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import Term, common_regions, spelled_alike
from gcm_bids.io.nifti import reading
from gcm_bids.io.text import require_content
from gcm_bids.measures.lag_change import LAGS, CrossCorrelation, antisymmetric, change_between
from gcm_bids.model.geometry import Geometry


def arrays_of(side: CrossCorrelation, names: Sequence[str]) -> dict[str, Array]:
    """Returns what the file of one seed holds, or with `names` that of a network, which has each pair once."""
    values = side.values[:, *np.triu_indices(len(names), 1)] if names else side.values[:, 0]
    return {"lags": LAGS, "correlations": values, "regions": np.array(names, str)}


def map_of(terms: Sequence[Term], geometry: Geometry) -> Array:
    """Returns the change of lag in these columns, between the terms of positive and of negative weight."""

    def read(term: Term) -> Array:
        values = np.empty((len(LAGS), geometry.n_columns), np.float32)
        term.record.read_geometry().transfer(_load(term)[1], geometry, values)
        return values

    return _change(terms, read)


def matrix_of(terms: Sequence[Term]) -> tuple[list[str], Array]:
    """Returns the regions that all terms have, and the change of lag among those."""
    named = spelled_alike(list(map(_load, terms)))
    names, stored = common_regions([own for own, _ in named]), dict(zip(map(id, terms), named, strict=True))

    def read(term: Term) -> Array:
        own, values = stored[id(term)]
        if own == names:
            return values
        whole, (rows, columns) = np.zeros((len(LAGS), len(own), len(own))), np.triu_indices(len(own), 1)
        whole[:, rows, columns], whole[:, columns, rows] = values, values[::-1]
        places = np.array([own.index(name) for name in names])
        sources, targets = np.triu_indices(len(names), 1)
        return whole[:, places[sources], places[targets]]

    matrix = antisymmetric(_change(terms, read), len(names))
    np.fill_diagonal(matrix, np.nan)
    return names, matrix


def _change(terms: Sequence[Term], read: Callable[[Term], Array]) -> Array:
    sides = ([term for term in terms if term.weight * sign > 0] for sign in (1, -1))
    each = ([CrossCorrelation(read(term), term.metadata["Chance"]) for term in side] for side in sides)
    return change_between(*map(CrossCorrelation.mean_of, each))


def _load(term: Term) -> tuple[list[str], Array]:
    [path] = term.paths()
    require_content(path)
    with reading(path), np.load(path) as file:
        return file["regions"].tolist(), file["correlations"]
