"""Regional series: a table with a named column for each region, or a CIFTI file of parcels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import mixed_in_words, normalised, respelled
from gcm_bids.errors import DataError
from gcm_bids.io.nifti import open_image, reading
from gcm_bids.io.numbers import parse_numbers
from gcm_bids.io.tables import Table, as_table, as_typed, is_number, split_rows
from gcm_bids.io.text import read_text

PARCEL_SERIES = ".ptseries.nii"


@dataclass(frozen=True)
class SeriesTable:
    names: tuple[str, ...]
    values: Array  # (n_times, n_regions); NaN throughout an uncovered region, and throughout a censored volume
    tr: float | None = None  # where the file itself has it

    @property
    def censored(self) -> Array:
        return np.asarray(np.isnan(self.values).all(axis=1))


def is_series(path: Path) -> bool:
    return path.name.endswith((".tsv", PARCEL_SERIES))


def read_series(path: Path, columns: Sequence[str] = ()) -> SeriesTable:
    """All regions, or only these `columns`."""
    if path.name.endswith(PARCEL_SERIES):
        return _read_parcels(path, columns)
    text = read_text(path)
    if not columns and (plain := _read_plain(path, text)):
        return plain
    table = _as_named_table(path, text)
    headers = respelled(columns, list(table.columns)) or list(table.columns)
    values = np.array([table.numbers(name) for name in headers]).reshape(len(headers), -1).T
    return checked_series(path, list(map(as_typed, headers)), values, [f"line {line}" for line in table.lines])


def _as_named_table(path: Path, text: str) -> Table:
    table = as_table(path, *split_rows(path, text, keep_empty_rows=True))
    if all(map(is_number, table.columns)) and not all(name.isdecimal() for name in table.columns):
        raise DataError(
            f"{path} begins with numbers. Add a first line with the regions' names, or use gcm_tools gather."
        )
    return table


def _read_plain(path: Path, text: str) -> SeriesTable | None:
    """A header and then nothing but numbers and tabs, which is quick to read. None for all else."""
    header, _, body = text.partition("\n")
    values = parse_numbers(body.encode().splitlines())
    if (
        values is None
        or not values.size
        or "\t" not in header.strip()
        or header.count('"') % 2
        or not np.isfinite(values).all()
    ):
        return None
    names = list(map(as_typed, _as_named_table(path, header).columns))
    is_whole = values.shape[1] == len(names) == header.count("\t") + 1
    return checked_series(path, names, np.asfortranarray(values)) if is_whole else None


def checked_series(path: Path, names: Sequence[str], values: Array, volumes: Sequence[str] = ()) -> SeriesTable:
    """`volumes` says where each one is in the file."""
    names = list(map(normalised, names))
    if mixed := mixed_in_words(names):
        notes.warn(f"{path.name} has regions whose names differ only in case or spaces ({mixed}). They stay apart.")
    if repeated := [name for name, number in Counter(names).items() if number > 1]:
        raise DataError(f"{path} has more than one region named {notes.listing(repeated)}. Rename or remove one.")
    missing = ~np.isfinite(values)
    if missing.all():
        raise DataError(f"{path} holds no numbers. Give one line per volume, and one column per region.")
    gaps = np.argwhere(missing & ~missing.all(axis=0) & ~missing.all(axis=1, keepdims=True))
    if len(gaps):
        volume, region = gaps[0]
        raise DataError(
            f"{path}, {volumes[volume] if volumes else f'volume {volume + 1}'} has a gap in {names[region]!r}. Fill "
            "it, censor the volume by making all of it n/a, or leave the region out by making all of that n/a."
        )
    return SeriesTable(tuple(names), np.where(missing, np.nan, values))


def chosen_columns(path: Path, names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    wanted = respelled(wanted, names)
    if unknown := [name for name in wanted if name not in names]:
        raise DataError(f"{path} has no region {unknown[0]!r}. Its regions are: {notes.listing(names, 30)}.")
    return [names.index(name) for name in wanted] if wanted else list(range(len(names)))


def _read_parcels(path: Path, columns: Sequence[str]) -> SeriesTable:
    image = open_image(path)
    with reading(path):
        axes = [image.header.get_axis(index) for index in (0, 1)] if isinstance(image, nib.Cifti2Image) else []
        if [type(axis) for axis in axes] != [nib.cifti2.SeriesAxis, nib.cifti2.ParcelsAxis]:
            raise DataError(f"{path} is not a CIFTI series of parcels. Make it with wb_command -cifti-parcellate.")
        names, values = [str(name).strip() for name in axes[1].name], image.get_fdata()
    picks = chosen_columns(path, names, columns)
    series = checked_series(path, [names[pick] for pick in picks], values[:, picks])
    return replace(series, tr=float(axes[0].step) if axes[0].unit == "SECOND" and axes[0].step > 0 else None)
