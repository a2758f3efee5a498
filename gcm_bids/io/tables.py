"""The one reader and the one writer of tables."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key, normalised
from gcm_bids.errors import DataError
from gcm_bids.io.atomic import write_bytes, write_json
from gcm_bids.io.text import read_text
from gcm_bids.notes import listing

DIGITS = 9
_MISSING = {"", "n/a", "na", "nan", "#n/a"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_PLAIN = re.compile(r"[-+.0-9eE]*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".").replace("−", "-")))


def as_typed(cell: str) -> str:
    """A cell of ours without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_START) else cell


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, list[str]]
    lines: list[int]  # of each row in the file, for messages
    separator: str

    def find(self, name: str) -> str | None:
        """The header that spells `name`, perhaps in another way or with spaces for underscores."""
        key = label_key(name.replace("_", " "))
        alike = (header for header in self.columns if label_key(header.replace("_", " ")) == key)
        return name if name in self.columns else next(alike, None)

    def only(self, rows: Sequence[int]) -> "Table":
        """So that a cell which is not needed is never parsed."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def has_values(self, name: str) -> bool:
        return self.find(name) is not None and not all(map(is_missing, self.texts(name)))

    def texts(self, name: str) -> list[str]:
        header = self.find(name)
        if header is None:
            raise DataError(f"{self.path} has no column {name!r}. Its columns are: {listing(self.columns, 30)}.")
        return self.columns[header]

    def numbers(self, name: str) -> Array:
        """The column as floats, NaN where a value is missing."""
        cells = self.texts(name)
        if _PLAIN.fullmatch("".join(cells)):  # the usual case, and ten times as fast
            with suppress(ValueError):
                if np.isfinite(numbers := np.array(cells, dtype=float)).all():
                    return numbers
        cells = [cell.replace("−", "-") for cell in cells]
        with_comma = [cell for cell in cells if "," in cell]
        # 1,234 could be a thousand or a decimal, unless another value or the separator settles it.
        is_decimal_comma = not any("." in cell for cell in cells) and (
            self.separator == ";" or not all(map(_THOUSANDS.fullmatch, with_comma))
        )
        numbers = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            plain = cell.replace(",", ".") if is_decimal_comma else cell
            if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)):
                numbers[row] = float(plain)
            elif not is_missing(cell):
                raise DataError(
                    f"{self.path}, line {self.lines[row]}: {cell!r} in column {name!r} is not a plain number. "
                    "Write it like 1234.5, or n/a."
                )
        return numbers


Row = tuple[int, list[str]]  # its line in the file, and its cells


def read_table(path: Path, *, keep_empty_rows: bool = False) -> Table:
    """Read a table with a header, separated by tabs, semicolons or commas."""
    rows, separator = split_rows(path, read_text(path), keep_empty_rows=keep_empty_rows)
    return as_table(path, rows, separator)


def split_rows(path: Path, text: str, *, keep_empty_rows: bool = False) -> tuple[list[Row], str]:
    """The rows and their separator. In a series, a row of empty cells is a volume, which must not vanish."""
    first_line = next((line for line in text.split("\n") if line.strip(" \t;,")), "")
    unquoted = re.sub(r'"[^"]*"', "", first_line)
    separator = next((mark for mark in "\t;," if mark in unquoted), "\t")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise DataError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
    filled = [line for line, row in rows if any(row)]
    if not filled:
        raise DataError(f"{path} holds no table. Give it a header line and rows.")
    kept = [(line, row) for line, row in rows if any(row) or (keep_empty_rows and len(row) > 1 and line > filled[0])]
    return kept, separator


def as_table(path: Path, rows: Sequence[Row], separator: str) -> Table:
    (header_line, header), *body = rows
    header = list(map(normalised, header))
    while not header[-1]:
        header = header[:-1]
    if repeated := [name for name, number in Counter(header).items() if name and number > 1]:
        raise DataError(f"{path} has more than one column named {listing(sorted(repeated))}. Rename or remove one.")
    for line, row in body:
        is_unclosed = "\n" in "".join(row) and any("\n" in cell and separator in cell for cell in row)
        if len(row) < len(header) or any(row[len(header) :]) or is_unclosed:
            raise DataError(
                f"{path}, line {line}: {len(row)} values do not fit the header on line {header_line}, which has "
                f"{len(header)}. Start the file with its header, close each quotation mark, and write n/a in gaps."
            )
    columns = {name: [row[index] for _, row in body] for index, name in enumerate(header) if name}
    return Table(path, columns, [line for line, _ in body], separator)


def encode_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running a user's label as a formula.
        return "'" + value if value.startswith(_FORMULA_START) else value or "n/a"
    return "n/a" if value is None or not math.isfinite(value) else f"{value:.{DIGITS}g}"


def write_table_if_changed(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]], descriptions: Mapping[str, str]
) -> None:
    """With a sidecar that describes its columns."""
    content = encode_table(header, rows)
    if not path.is_file() or path.read_bytes() != content:
        write_bytes(path, content)
        described = {name: {"Description": text} for name, text in descriptions.items()}
        write_json(path.with_suffix(".json"), {"FormatVersion": 1, **described})
