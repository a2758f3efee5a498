"""Regional series as other tools leave them: with or without names, and with time along either axis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, UsageError
from gcm_bids.io.series import PARCEL_SERIES, SeriesTable, checked_series, read_series
from gcm_bids.io.tables import Row, as_table, as_typed, is_missing, is_number, split_rows
from gcm_bids.io.text import read_text, require_content

Orientation = Literal["rows", "columns"]
_FEWEST_VOLUMES = 30  # an axis shorter than this cannot be time
_COUNTERS = ("", "t", "time", "tr", "index", "volume", "frame", "timepoint")


@dataclass(frozen=True)
class _Matrix:
    values: Array
    row_names: list[str]  # either may be empty
    column_names: list[str]


def read_loose_series(
    path: Path, regions_in: Orientation | None = None, names: Sequence[str] = (), variable: str | None = None
) -> tuple[SeriesTable, bool]:
    """The series, and whether its regions have names. `names` serve a file without any."""
    if path.name.endswith(PARCEL_SERIES):
        return read_series(path), True
    is_binary = path.suffix.lower() in (".npy", ".mat")
    matrix = _Matrix(_read_array(path, variable), [], []) if is_binary else _read_text(path)
    in_rows = (regions_in or _orientation(path, matrix, len(names))) == "rows"
    values, own = (matrix.values.T, matrix.row_names) if in_rows else (matrix.values, matrix.column_names)
    if names and _are_names(own) and list(names) != own:
        raise UsageError(f"{path} names its regions itself, and differently from --names. Drop --names.")
    if names and len(names) != values.shape[1]:
        raise DataError(f"{path} has {values.shape[1]} regions, and --names has {len(names)}. They must match.")
    known = list(names) or (own if not _are_positions(own) else [])
    return checked_series(path, known or [str(n + 1) for n in range(values.shape[1])], values), bool(known)


def _are_positions(labels: Sequence[str]) -> bool:
    """As pandas, R and MATLAB label an axis that has no names."""
    numbers = [re.sub("^(var|v|x|col|column|t|tr|time|vol|volume)[ _]?(?=\\d)", "", label.lower()) for label in labels]
    return any(numbers == [str(start + n) for n in range(len(labels))] for start in (0, 1))


def _are_names(labels: Sequence[str]) -> bool:
    return not _are_positions(labels) and not all(map(is_number, labels))


def _orientation(path: Path, matrix: _Matrix, n_names: int) -> Orientation:
    """Only what cannot mislead decides. A study may have more regions than volumes, or fewer."""
    n_rows, n_columns = matrix.values.shape
    for in_rows, in_columns in (
        (_are_names(matrix.row_names), _are_names(matrix.column_names)),
        (n_rows == n_names, n_columns == n_names),
        (n_rows < _FEWEST_VOLUMES, n_columns < _FEWEST_VOLUMES),
    ):
        if in_rows != in_columns:
            return "rows" if in_rows else "columns"
    raise DataError(
        f"{path} has {n_rows} rows and {n_columns} columns, and nothing shows which are the regions. Give "
        "--regions-in rows or --regions-in columns."
    )


def load_arrays(path: Path) -> dict[str, Array]:
    """Returns those of a .mat file by name, or that of a .npy file under an empty one."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    require_content(path)
    try:
        arrays = {"": np.load(path, allow_pickle=False)} if path.suffix.lower() == ".npy" else loadmat(path)
    except NotImplementedError:
        raise DataError(f"{path} is in MATLAB's HDF5 format. Save it again with save(…, '-v7').") from None
    except (OSError, ValueError, EOFError, IndexError, TypeError, MatReadError) as error:
        raise DataError(f"{path} is damaged, or no plain array ({error}). Save it again.") from None
    return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}


def _read_array(path: Path, variable: str | None) -> Array:
    tables = {
        name: np.squeeze(array)
        for name, array in load_arrays(path).items()
        if array.dtype.kind in "fiu" and np.squeeze(array).ndim == 2
    }
    if not tables:
        raise DataError(f"{path} holds no 2D array of numbers. Save each run's series as one, in a file of its own.")
    if "" not in tables and (variable not in tables if variable else len(tables) > 1):
        raise DataError(f"{path} holds the arrays {notes.listing(tables)}. Choose one with --variable.")
    return tables.get(variable or "", next(iter(tables.values()))).astype(float)


def _read_text(path: Path) -> _Matrix:
    rows, separator = text_rows(path)
    width = len(rows[-1][1])
    if len(rows[0][1]) == width - 1:  # R leaves out the corner above its row names
        rows[0] = rows[0][0], ["", *rows[0][1]]
    has_header = _is_header(rows[0][1], [row for _, row in rows[1:]])
    header = rows[0][1] if has_header else [""] * width
    if len(header) != width:
        raise DataError(f"{path}, line {rows[0][0]} has {len(header)} values, and the last line {width}. Correct it.")
    keys = [name if name and header.count(name) == 1 else f"number {n + 1}" for n, name in enumerate(header)]
    table = as_table(path, [(rows[0][0], keys), *rows[has_header:]], separator)
    first = table.columns[keys[0]]
    is_text = sum(not is_number(cell) and not is_missing(cell) for cell in first) > len(first) / 2
    is_counter = not is_text and has_header and header[0].lower() in _COUNTERS and _rises(first)
    has_fractions = any(not cell.lstrip("-").isdecimal() for cell in table.columns[keys[-1]][:5])
    is_numbered = len(first) > 2 and all(cell.isdecimal() for cell in first) and _rises(first) and has_fractions
    has_labels = is_text or is_counter or is_numbered
    if not table.lines or width <= has_labels:
        raise DataError(f"{path} holds no numbers. Give one line per volume, and one column per region.")
    values = np.column_stack([table.numbers(key) for key in keys[has_labels:]])
    column_names = [as_typed(name or key) for name, key in zip(header, keys, strict=True)][has_labels:]
    return _Matrix(values, list(map(as_typed, first)) if has_labels else [], column_names if has_header else [])


def text_rows(path: Path) -> tuple[list[Row], str]:
    """Cells may also be separated by spaces. Of AFNI's and NumPy's comments, the last may hold the names."""
    lines = read_text(path).split("\n")
    # Spreadsheets write errors such as #DIV/0! and #N/A, which are no comments.
    comments = [number for number, line in enumerate(lines) if re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line)]
    plain = ["" if number in comments else line for number, line in enumerate(lines)]
    is_spaced = not any(mark in line for line in plain for mark in "\t;,")

    def split(texts: list[str]) -> tuple[list[Row], str]:
        tabbed = ["\t".join(re.findall(r'"[^"]*"|\S+', line)) for line in texts] if is_spaced else texts
        return split_rows(path, "\n".join(tabbed), keep_empty_rows=True)

    rows, separator = split(plain)
    if all(not row[-1] for _, row in rows):  # every line ends in a separator
        rows = [(line, row[:-1]) for line, row in rows]
    above = [number for number in comments if number < rows[0][0]]
    if above and all(is_number(cell) or is_missing(cell) for cell in rows[0][1]):
        text = lines[above[-1]].replace("#", "")
        named = [cell.strip() for cell in (text.split(separator) if separator in text else text.split())]
        if len(named) == len(rows[0][1]):
            rows.insert(0, (above[-1] + 1, named))
    return rows, separator


def _is_header(first: list[str], others: list[list[str]]) -> bool:
    """Text is one. So are rising whole numbers, such as an atlas's labels, above rows that are not like that."""
    if any(not is_number(cell) and not is_missing(cell) for cell in first[1:]):
        return True
    labels = first if first[0].isdecimal() else first[1:]
    is_labels = len(labels) > 1 and all(cell.isdecimal() for cell in labels) and _rises(labels)
    has_fractions = any(not cell.lstrip("-").isdecimal() for row in others[:5] for cell in row[1:])
    return is_labels and (has_fractions or _are_positions(labels))


def _rises(cells: Sequence[str]) -> bool:
    return all(map(is_number, cells)) and bool(
        (np.diff([float(cell.replace(",", ".").replace("−", "-")) for cell in cells]) > 0).all()
    )
