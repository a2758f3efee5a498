"""Confound tables of every fMRIPrep version: what to regress out and what to censor."""

import re
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key
from gcm_bids.errors import DataError
from gcm_bids.io.tables import Table, read_table
from gcm_bids.settings import Settings

CONFOUND_OPTIONS = ("confounds", "fd_threshold", "dummy_scans")
MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_DEFAULT = (*MOTION, "white_matter", "csf")
_DISPLACEMENT = "framewise_displacement"
_STARTS_UNDEFINED = re.compile("derivative|displacement|dvars|rmsd")
_ONLY_WHEN_NEEDED = re.compile("outlier|steady|cosine|aroma|spike|scrub")  # a still or short run has none
_HEAD_RADIUS = 50.0


@dataclass(frozen=True)
class Confounds:
    """One row for each volume in the image, dummy volumes included."""

    names: tuple[str, ...]
    values: Array
    displacement: Array | None
    n_dummy: int
    keep: Array


def read_confounds(
    path: Path | None, bold: Path, n_volumes: int, settings: Settings, motion: Array | None, is_denoised: bool = False
) -> Confounds:
    """Our own estimates of `motion`, (n_volumes, 6), take the place of the table's."""
    needed = settings.confounds != ("none",) or settings.fd_threshold is not None or settings.dummy_scans is None
    table = read_table(path) if path and needed else Table(bold, {}, list(range(n_volumes)), "\t")
    if len(table.lines) != n_volumes:
        raise DataError(
            f"{path} has {len(table.lines)} rows, but {bold} has {n_volumes} volumes. They must match: if volumes "
            "were cut from the image, restore them and use --dummy-scans."
        )
    if motion is not None:
        estimates = zip((*MOTION, _DISPLACEMENT), (*motion.T, framewise_displacement(motion)), strict=True)
        table.columns.update({name: list(map(repr, values.tolist())) for name, values in estimates})
    return _select(table, n_volumes, settings, settings.confounds or (("none",) if is_denoised else ()))


def _select(table: Table, n_volumes: int, settings: Settings, wanted: tuple[str, ...]) -> Confounds:
    empty = [header for header in table.columns if not table.has_values(header)]
    table = replace(table, columns={header: cells for header, cells in table.columns.items() if header not in empty})
    headers = {_key(header): header for header in table.columns}
    if filtered := headers.get(_key(f"{_DISPLACEMENT}_filtered")):  # XCP-D's, without breathing
        headers[_key(_DISPLACEMENT)] = filtered

    def column(header: str, rows: Array | None = None) -> Array:
        """0 where a cell outside `rows` cannot be read, since it is never used."""
        try:
            values = table.numbers(header)
        except DataError:
            if rows is None:
                raise
            values = np.zeros(n_volumes)
            values[rows] = (
                replace(table, columns={header: table.texts(header)})
                .only(np.flatnonzero(rows).tolist())
                .numbers(header)
            )
        if rows is not None:
            values[~rows] = np.nan_to_num(values[~rows])
        if _STARTS_UNDEFINED.search(_key(header)) and np.isnan(values[0]):
            values[0] = 0
        if np.isnan(values).any():
            raise DataError(
                f"{table.path}, line {table.lines[int(np.isnan(values).argmax())]}: the column {header!r} has a gap. "
                "Fill it in, or choose other columns with --confounds."
            )
        return values

    unsteady = np.zeros(n_volumes, dtype=bool)
    if settings.dummy_scans is None:
        for key, header in headers.items():
            if key.startswith("nonsteadystate"):
                unsteady |= column(header) != 0
    n_dummy = int(np.cumprod(unsteady).sum()) if settings.dummy_scans is None else min(settings.dummy_scans, n_volumes)
    keep = ~unsteady & (np.arange(n_volumes) >= n_dummy)

    displacement = None
    if _key(_DISPLACEMENT) in headers:
        header = headers[_key(_DISPLACEMENT)]
        displacement = column(header, keep) if settings.fd_threshold else np.nan_to_num(table.numbers(header))
    elif all(_key(name) in headers for name in MOTION):
        with nullcontext() if settings.fd_threshold else suppress(DataError):  # without censoring, it is only shown
            displacement = framewise_displacement(np.column_stack([column(headers[_key(name)]) for name in MOTION]))
    if settings.fd_threshold:
        if displacement is None:
            raise DataError(f"--fd-threshold needs motion estimates, and {table.path} has none. Drop the option.")
        keep &= displacement <= settings.fd_threshold

    chosen = _chosen_headers(table, headers, wanted, empty)
    values = np.array([column(header, keep) for header in chosen]).reshape(-1, n_volumes).T
    return Confounds(tuple(chosen), values, displacement, n_dummy, keep)


def framewise_displacement(motion: Array) -> Array:
    """Of translations in mm and rotations in radians (Power et al. 2012)."""
    return np.abs(np.diff(motion, axis=0, prepend=motion[:1])) @ np.repeat([1, _HEAD_RADIUS], 3)


def _chosen_headers(table: Table, headers: dict[str, str], wanted: tuple[str, ...], empty: list[str]) -> list[str]:
    if wanted == ("none",):
        return []
    if not wanted:
        present = [headers[_key(name)] for name in _DEFAULT if _key(name) in headers]
        absent = [name for name in _DEFAULT if _key(name) not in headers]
        _warn_of_empty(table, [header for header in empty if _key(header) in map(_key, _DEFAULT)])
        if table.columns and absent:
            notes.inform(f"These default confounds are not available: {notes.listing(absent)}.")
        return present
    chosen: list[str] = []
    for pattern in wanted:
        matches, blank = _matching(pattern, list(table.columns)), _matching(pattern, empty)
        if not matches and not (table.columns and re.search(r"[*?\[]", pattern)):
            cause = f"has only n/a in {notes.listing(blank)}" if blank else f"has no confound {pattern!r}"
            raise DataError(f"--confounds: {table.path} {cause}. Available: {notes.listing(table.columns, 30)}.")
        _warn_of_empty(table, blank)
        if not matches and not blank:
            say = notes.inform if _ONLY_WHEN_NEEDED.search(_key(pattern)) else notes.warn
            say(f"--confounds: {pattern!r} matches no column of {table.path.name}, so it removes nothing there.")
        chosen += [header for header in matches if header not in chosen]
    cosines = [header for key, header in headers.items() if key.startswith("cosine")]
    if any("compcor" in _key(header) for header in chosen) and not set(cosines) <= set(chosen):
        notes.warn("fMRIPrep makes CompCor from filtered data, so it needs its cosines. Add 'cosine*' to --confounds.")
    return chosen


def _matching(pattern: str, headers: list[str]) -> list[str]:
    close = [h for h in headers if h == pattern or fnmatchcase(h.lower().replace(" ", "_"), pattern.lower())]
    return close or [header for header in headers if fnmatchcase(_key(header), _key(pattern))]


def _warn_of_empty(table: Table, headers: list[str]) -> None:
    if headers:
        notes.warn(f"{table.path.name} has only n/a in {notes.listing(headers)}, which is therefore not removed.")


def _key(name: str) -> str:
    """The same for fMRIPrep 1.0's `WhiteMatter` or `X` as for the later `white_matter` or `trans_x`."""
    key = label_key(name).replace("_", "")
    return "trans" + key if key in ("x", "y", "z") else key
