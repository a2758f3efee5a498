"""Matrices of anatomical connections: tables with or without names, and QSIRecon's MATLAB files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key, normalised
from gcm_bids.errors import DataError
from gcm_bids.io.loose_series import load_arrays, text_rows
from gcm_bids.io.names import parse_name
from gcm_bids.io.tables import Row, as_table, as_typed, is_missing, is_number
from gcm_bids.notes import listing

_LABELS, _WEIGHTS = "region_labels", "_connectivity"  # the ends of QSIRecon's keys


@dataclass(frozen=True)
class Connectome:
    is_connected: Array  # sources in rows
    names: list[str]  # empty where the file has none


def read_connectomes(path: Path) -> list[Connectome]:
    """Returns the file's one matrix, or one for each atlas of QSIRecon's."""
    if path.suffix.lower() in (".mat", ".npy"):
        return _of_arrays(path)
    names, weights = _of_text(path)
    is_connected, is_half = _non_zero(weights), np.isnan(np.tril(weights, -1)).sum() == np.tri(len(weights), k=-1).sum()
    # A streamline has no direction, and MRtrix writes only the upper half.
    is_tracked = parse_name(path)[0].get("meas") == "streamlines" or not (names or np.tril(is_connected).any())
    return [Connectome(is_connected | is_connected.T if is_tracked or is_half else is_connected, names)]


def _non_zero(weights: Array) -> Array:
    return (np.nan_to_num(weights) != 0) & ~np.eye(len(weights), dtype=bool)


def _of_text(path: Path) -> tuple[list[str], Array]:
    rows, separator = text_rows(path)
    rows = [(line, row) for line, row in rows if any(row)]
    (line, first), width = rows[0], len(rows[-1][1])
    if not _is_header(rows):
        return [], _numbers(path, rows, separator)
    has_row_names = width == len(rows)
    names = _as_names(first[has_row_names and len(first) == width :])  # R leaves out the corner
    weights = _numbers(path, [(number, row[has_row_names:]) for number, row in rows[1:]], separator)
    if len(names) != len(weights) or len(set(map(label_key, names))) < len(names):
        raise DataError(
            f"{path}, line {line}: its {len(weights)} regions each need one name of their own. Correct that."
        )
    of_rows = _as_names([row[0] for _, row in rows[1:]]) if has_row_names else names
    places = {label_key(name): place for place, name in enumerate(of_rows)}
    if lacking := [name for name in names if label_key(name) not in places]:
        raise DataError(f"{path} has a column but no row for {listing(lacking)}. Name its rows like its columns.")
    return names, weights[[places[label_key(name)] for name in names]]


def _is_header(rows: list[Row]) -> bool:
    """Regions that are only numbered show by a line more than the numbers need, or by the corner."""
    first, is_square = rows[0][1], len(rows) == len(rows[-1][1])
    has_text = any(not (is_number(cell) or is_missing(cell)) for cell in first)
    has_corner = not first[0] and all(cell.isdecimal() for cell in first[1:]) and rows[-1][1][0] == first[-1] != "0"
    return has_text or (is_square and has_corner) or len(rows) == len(first) + 1


def _as_names(cells: list[str]) -> list[str]:
    return [normalised(as_typed(cell)) for cell in cells]


def _numbers(path: Path, rows: list[Row], separator: str) -> Array:
    if len(rows) < 2 or any(len(row) != len(rows) for _, row in rows):
        widths = listing(dict.fromkeys(len(row) for _, row in rows))
        raise DataError(
            f"{path} has {len(rows)} rows of {widths} numbers. Give one row and one column for each region."
        )
    table = as_table(path, [(0, [str(number + 1) for number in range(len(rows))]), *rows], separator)
    return np.column_stack([table.numbers(column) for column in table.columns])


def _of_arrays(path: Path) -> list[Connectome]:
    arrays = load_arrays(path)
    squares = {
        key: array
        for key, array in arrays.items()
        if array.dtype.kind in "fiub" and array.ndim == 2 and len(array) == array.shape[1] > 1
    }
    found = []
    for key in (key for key in arrays if key.endswith(_LABELS)):
        names = _as_names([str(np.squeeze(cell)) for cell in arrays[key].ravel()])
        own = (
            array
            for name, array in squares.items()
            if name.startswith(key.removesuffix(_LABELS)) and name.endswith(_WEIGHTS)
        )
        # An atlas's measures weigh the same streamlines in several ways.
        if measures := [_non_zero(array) for array in own if len(array) == len(names)]:
            found.append(Connectome(np.any(measures, axis=0) | np.any(measures, axis=0).T, names))
    if found:
        return found
    if len(squares) != 1:
        raise DataError(f"{path} holds {len(squares)} square matrices and no {_LABELS}. Save the one to use alone.")
    is_connected = _non_zero(*squares.values())
    return [Connectome(is_connected if np.tril(is_connected).any() else is_connected | is_connected.T, [])]
