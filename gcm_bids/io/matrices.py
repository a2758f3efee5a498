"""relmat tables: rows are sources, columns are targets."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.io.numbers import encode_numbers, parse_numbers
from gcm_bids.io.tables import DIGITS, as_typed, read_table

_CORNER = "source\\target"  # no region has this name, so the header stays unique


def encode_matrix(names: Sequence[str], matrix: Array, *, has_diagonal: bool = False, digits: int = DIGITS) -> bytes:
    shown = np.where(has_diagonal | ~np.eye(len(names), dtype=bool), matrix, np.nan)
    return encode_numbers([_CORNER, *names], [names], shown, digits)


def read_matrix(path: Path) -> tuple[list[str], Array]:
    with suppress(OSError, ValueError, csv.Error):  # the general reader says what is wrong
        header, *lines = path.read_bytes().splitlines()
        names = next(csv.reader([header.decode()], delimiter="\t"))[1:]
        matrix = parse_numbers([line.partition(b"\t")[2] for line in lines])
        if names and matrix is not None and matrix.shape == (len(names), len(names)):
            return list(map(as_typed, names)), matrix
    table = read_table(path)
    headers = list(table.columns)[1:]
    if len(headers) != len(table.lines):
        raise DataError(f"{path} has {len(table.lines)} rows and {len(headers)} columns. Delete it, and make it again.")
    return list(map(as_typed, headers)), np.column_stack([table.numbers(header) for header in headers])


def among(names: Sequence[str], own: Sequence[str], matrix: Array) -> Array:
    """A matrix of the regions `own`, rearranged for `names`; NaN for those that it lacks."""
    if list(names) == list(own):
        return matrix
    position = {name: index for index, name in enumerate(own)}
    places = [position.get(name, -1) for name in names]
    return np.pad(matrix, (0, 1), constant_values=np.nan)[np.ix_(places, places)]
