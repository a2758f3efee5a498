"""Tables of confounds: what to regress out and what to censor."""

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
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.io.tables import Table, read_table
from gcm_bids.settings import Settings

CONFOUND_OPTIONS = ("confounds", "fd_threshold", "dummy_scans")
MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_DEFAULT = (*MOTION, "white_matter", "csf")
_DISPLACEMENT = "framewise_displacement"
_STARTS_UNDEFINED = re.compile("derivative|displacement|dvars|rmsd")
_ONLY_WHEN_NEEDED = re.compile("outlier|steady|cosine|aroma|spike|scrub")  # a still or short run has none
_HEAD_RADIUS = 50.0
_ALIASES = {own: usual for producer in PRODUCERS for own, usual in producer.column_aliases.items()}
_BETTER_DISPLACEMENTS = tuple(column for producer in PRODUCERS for column in producer.displacement_columns)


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
    """Returns what the settings take from a table. Our own `motion`, (n_volumes, 6), replaces the table's."""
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
    n_dummy, keep = _steady_volumes(table, headers, settings.dummy_scans)
    displacement = _displacement(table, headers, keep, is_needed=bool(settings.fd_threshold))
    if settings.fd_threshold:
        if displacement is None:
            raise DataError(f"--fd-threshold needs motion estimates, and {table.path} has none. Drop the option.")
        keep &= displacement <= settings.fd_threshold
    chosen = _chosen_headers(table, headers, wanted, empty)
    values = np.array([_column(table, header, keep) for header in chosen]).reshape(-1, n_volumes).T
    return Confounds(tuple(chosen), values, displacement, n_dummy, keep)


def _column(table: Table, header: str, used: Array | None = None) -> Array:
    """Returns the numbers of a column, which may have no gap. Outside the `used` rows, unreadable cells become 0."""
    try:
        values = table.numbers(header)
    except DataError:
        if used is None:
            raise
        alone = replace(table, columns={header: table.texts(header)})
        values = np.zeros(len(used))
        values[used] = alone.only(np.flatnonzero(used).tolist()).numbers(header)
    if used is not None:
        values[~used] = np.nan_to_num(values[~used])
    if _STARTS_UNDEFINED.search(_key(header)) and np.isnan(values[0]):
        values[0] = 0
    if np.isnan(values).any():
        raise DataError(
            f"{table.path}, line {table.lines[int(np.isnan(values).argmax())]}: the column {header!r} has a gap. "
            "Fill it in, or choose other columns with --confounds."
        )
    return values


def _steady_volumes(table: Table, headers: dict[str, str], dummy_scans: int | None) -> tuple[int, Array]:
    """Returns the number of dummy volumes at the start, and a flag for each volume in the steady state."""
    n_volumes = len(table.lines)
    if dummy_scans is not None:
        return min(dummy_scans, n_volumes), np.arange(n_volumes) >= dummy_scans
    unsteady = np.zeros(n_volumes, dtype=bool)
    for key, header in headers.items():
        if key.startswith("nonsteadystate"):
            unsteady |= _column(table, header) != 0
    return int(np.cumprod(unsteady).sum()), ~unsteady


def _displacement(table: Table, headers: dict[str, str], keep: Array, *, is_needed: bool) -> Array | None:
    """Returns the table's framewise displacement, or that of its motion. If it is only to be shown, gaps may pass."""
    for key in (*_BETTER_DISPLACEMENTS, _key(_DISPLACEMENT)):
        if key in headers:
            return _column(table, headers[key], keep) if is_needed else np.nan_to_num(table.numbers(headers[key]))
    if all(_key(name) in headers for name in MOTION):
        with nullcontext() if is_needed else suppress(DataError):
            return framewise_displacement(np.column_stack([_column(table, headers[_key(name)]) for name in MOTION]))
    return None


def framewise_displacement(motion: Array) -> Array:
    """Returns each volume's movement in mm, from translations in mm and rotations in radians (Power et al. 2012)."""
    return np.abs(np.diff(motion, axis=0, prepend=motion[:1])) @ np.repeat([1, _HEAD_RADIUS], 3)


def _chosen_headers(table: Table, headers: dict[str, str], wanted: tuple[str, ...], empty: list[str]) -> list[str]:
    if wanted == ("none",):
        return []
    if not wanted:
        return _default_headers(table, headers, empty)
    chosen = _headers_matching(table, wanted, empty)
    others = [key for key, header in headers.items() if header not in chosen]
    for producer in PRODUCERS:
        if producer.check_confounds:
            producer.check_confounds([_key(header) for header in chosen], others)
    return chosen


def _default_headers(table: Table, headers: dict[str, str], empty: list[str]) -> list[str]:
    absent = [name for name in _DEFAULT if _key(name) not in headers]
    _warn_of_empty(table, [header for header in empty if _key(header) in map(_key, _DEFAULT)])
    if table.columns and absent:
        notes.inform(f"These default confounds are not available: {notes.listing(absent)}.")
    return [headers[_key(name)] for name in _DEFAULT if name not in absent]


def _headers_matching(table: Table, patterns: tuple[str, ...], empty: list[str]) -> list[str]:
    chosen: list[str] = []
    for pattern in patterns:
        matches, blank = _matching(pattern, list(table.columns)), _matching(pattern, empty)
        if not matches and not (table.columns and re.search(r"[*?\[]", pattern)):
            cause = f"has only n/a in {notes.listing(blank)}" if blank else f"has no confound {pattern!r}"
            raise DataError(f"--confounds: {table.path} {cause}. Available: {notes.listing(table.columns, 30)}.")
        _warn_of_empty(table, blank)
        if not matches and not blank:
            say = notes.inform if _ONLY_WHEN_NEEDED.search(_key(pattern)) else notes.warn
            say(f"--confounds: {pattern!r} matches no column of {table.path.name}, so it removes nothing there.")
        chosen += [header for header in matches if header not in chosen]
    return chosen


def _matching(pattern: str, headers: list[str]) -> list[str]:
    close = [h for h in headers if h == pattern or fnmatchcase(h.lower().replace(" ", "_"), pattern.lower())]
    return close or [header for header in headers if fnmatchcase(_key(header), _key(pattern))]


def _warn_of_empty(table: Table, headers: list[str]) -> None:
    if headers:
        notes.warn(f"{table.path.name} has only n/a in {notes.listing(headers)}, which is therefore not removed.")


def _key(name: str) -> str:
    """Returns one spelling of a column's name, the same for `WhiteMatter` as for `white_matter`."""
    key = label_key(name).replace("_", "")
    return _ALIASES.get(key, key)
