"""Reading events.tsv."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key, mixed_in_words, spellings
from gcm_bids.errors import DataError, GcmError
from gcm_bids.io.tables import Table, read_table
from gcm_bids.prepare.events import Event

UNNAMED = "event"


def read_events(path: Path | None, run_length: float, known: Sequence[str] = ()) -> tuple[Event, ...]:
    """Returns the events that begin within the run, spelled like the `known` types. Untyped ones are `event`."""
    if path is None:
        return ()
    table = read_table(path)
    onsets = table.numbers("onset")
    usable = onsets < run_length
    last = np.nan_to_num(onsets).max(initial=0)
    if len(onsets) and not usable.any():
        raise DataError(f"No event in {path} begins within the run's {run_length:g} s. Give onsets in seconds.")
    if last > 20 * run_length and (onsets > 2 * run_length).mean() >= 0.5:
        raise DataError(f"The onsets in {path} go up to {last:g}, in a run of {run_length:g} s. Give seconds.")
    if not usable.all():
        notes.warn(
            f"{path.name}: {notes.count(int((~usable).sum()), 'event')} left out, with no onset or one after the "
            f"run's end at {run_length:g} s."
        )
    table, onsets = table.only(np.flatnonzero(usable).tolist()), onsets[usable]
    durations, names = np.nan_to_num(table.numbers("duration")), _types(table)
    if (durations < 0).any():
        raise DataError(f"{path}, line {table.lines[int(durations.argmin())]}: the duration is negative. Correct it.")
    _check_units(path, onsets, durations, run_length)
    usual = spellings(names) | spellings(known)
    respelt = [usual[label_key(name)][0] for name in names]
    if mixed := mixed_in_words([*names, *respelt]):
        notes.warn(f"The column trial_type has several spellings of a type, taken as one: {mixed}.")
    return tuple(map(Event, onsets.tolist(), durations.tolist(), respelt, _values(table)))


def _values(table: Table) -> list[tuple[tuple[str, float], ...]]:
    columns = {}
    for name in table.columns.keys() - set(map(table.find, ("onset", "duration", "trial_type"))):
        with suppress(DataError):  # a column of text
            columns[name] = table.numbers(name).tolist()
    rows = range(len(table.lines))
    return [tuple((n, own[row]) for n, own in sorted(columns.items()) if math.isfinite(own[row])) for row in rows]


def usual_trial_types(paths: Sequence[Path | None]) -> tuple[str, ...]:
    """Returns each trial type in its usual spelling. A faulty table is passed over, as not every analysis needs it."""
    names: list[str] = []
    for path in filter(None, paths):
        with suppress(GcmError), notes.collecting():
            names += _types(read_table(path))
    return tuple(own[0] for own in spellings(names).values())


def _types(table: Table) -> list[str]:
    names = table.texts("trial_type") if table.find("trial_type") else [""] * len(table.lines)
    return [UNNAMED if name.lower() in ("", "n/a") else name for name in names]


def _check_units(path: Path, onsets: Array, durations: Array, run_length: float) -> None:
    lasting, end = durations > 0, (onsets + durations).max(initial=0)
    gaps, usual = np.diff(np.unique(onsets[lasting])), np.median(durations[lasting]) if lasting.any() else 0
    if usual >= 100 and end > run_length + usual / 2:
        problem = f"The events in {path} last about {usual:g}, in a run of {run_length:g} s. Give durations in seconds."
        if len(gaps) and usual > min(run_length, 10 * np.median(gaps)):
            raise DataError(problem)
        notes.warn(problem)
    if len(np.unique(onsets)) > 3 and end < run_length / 20:
        notes.warn(
            f"All events in {path.name} end by {end:g} s, in a run of {run_length:g} s. Check that their times are in "
            "seconds."
        )
