"""relmat tables: rows are sources, columns are targets.

A study has billions of their cells, so they do not go through the general tables, which take ten times as long.
"""

import csv
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import orjson

from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.io.tables import DIGITS, as_typed, encode_numbers, read_table

_CORNER = "source\\target"  # no region has this name, so the header stays unique


def encode_matrix(names: Sequence[str], matrix: Array, *, has_diagonal: bool = False, digits: int = DIGITS) -> bytes:
    shown = np.where(has_diagonal | ~np.eye(len(names), dtype=bool), matrix, np.nan)
    return encode_numbers([_CORNER, *names], [names], shown, digits)


def read_matrix(path: Path) -> tuple[list[str], Array]:
    with suppress(OSError, ValueError, csv.Error):  # the general reader says what is wrong
        header, *lines = path.read_bytes().splitlines()
        names = next(csv.reader([header.decode()], delimiter="\t"))[1:]
        numbers = b"\n".join(line.partition(b"\t")[2] for line in lines)
        if names and len(lines) == len(names) and not numbers.translate(None, b"0123456789+-.en/a\t\n"):
            rows = numbers.replace(b"\t", b",").replace(b"\n", b"],[").replace(b"n/a", b"null")
            matrix = np.array(orjson.loads(b"[[" + rows + b"]]"), dtype=np.float64)
            return list(map(as_typed, names)), matrix.reshape(len(names), len(names))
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
