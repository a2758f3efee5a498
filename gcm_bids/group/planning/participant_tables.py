"""Finding a column in participants.tsv or in the sessions' tables, and each subject's rows there."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.core.spelling import label_key
from gcm_bids.errors import DataError, MissingError
from gcm_bids.group.planning.columns import Cell, Column
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.io.tables import Table, read_table
from gcm_bids.io.text import read_json
from gcm_bids.settings import Settings

Sessions = Mapping[str, Collection[str]]  # by subject: the labels of those that are tested, "" where there is none
_PARTICIPANTS, _SESSIONS = "participants.tsv", "sessions.tsv"


class NoTableError(MissingError):
    """The input folder, or its participants.tsv, is absent."""


@dataclass(frozen=True)
class _Row:
    table: Table
    index: int

    def cell(self, name: str) -> Cell:
        text = self.table.texts(name)[self.index] if self.table.find(name) else "n/a"
        return Cell(text, self.table.path, self.table.lines[self.index])

    @property
    def session(self) -> str | None:
        """None in a table that has one row for each subject."""
        return _key(self.cell("session_id").text, "ses") if self.table.find("session_id") else None


class ParticipantTables:
    """The tables of the raw dataset go before those of a preprocessed one, and participants.tsv before sessions.tsv."""

    def __init__(self, settings: Settings, subjects: Sequence[str]) -> None:
        self._settings, self._subjects = settings, subjects

    def has(self, name: str) -> bool:
        """Whether participants.tsv has this column."""
        return bool(self._participants and self._participants.find(name))

    def column(self, name: str, sessions: Sessions) -> tuple[Column, dict[str, str]]:
        """Returns it for the subjects who have a row there, and why each of the others is left out.

        Those without `sessions` count only where their value needs none, so that all tasks have the same groups.
        """
        if self._participants and self.has(name):
            source, rows = _PARTICIPANTS, self._participant_rows
        elif any(row.table.find(name) for own in self._session_rows.values() for row in own):
            source, rows = _SESSIONS, self._session_rows
        else:
            raise self._no_column(name)
        cells, left_out = {}, {}
        for subject in self._subjects:
            if own := _rows_for(subject, rows.get(subject, []), sessions.get(subject, ())):
                cells[subject] = [row.cell(name) for row in own]
            elif subject in sessions:
                left_out[subject] = f"{'its session' if subject in rows else 'it'} is not in {source}"
        table = next((row.table for own in rows.values() for row in own if row.table.find(name)), None)
        described = self._description(table, name) if table else {}
        return Column(name, source, cells, table.separator if table else "\t", described), left_out

    def _no_column(self, name: str) -> MissingError | DataError:
        if not self._participants:
            return NoTableError(
                f"The design needs {self._roots[0] / _PARTICIPANTS}, or sessions.tsv files, with the column {name!r}. "
                "Add that, or give the raw dataset as BIDS_DIR."
            )
        of_sessions = dict.fromkeys(n for own in self._session_rows.values() for row in own for n in row.table.columns)
        return DataError(
            f"{self._participants.path} has no column {name!r}. Its columns are: "
            f"{notes.listing(self._participants.columns, 30)}."
            + (f" Those of sessions.tsv are: {notes.listing(of_sessions, 30)}." if of_sessions else "")
        )

    @cached_property
    def _roots(self) -> list[Path]:
        if not self._settings.bids_dir.is_dir():
            return [self._settings.bids_dir]
        with notes.collecting():  # what it says is for the participant level
            return [self._settings.bids_dir, *Dataset.locate(self._settings).roots.values()]

    def _read(self, name: str) -> Table | None:
        return next((read_table(root / name) for root in self._roots if (root / name).is_file()), None)

    @cached_property
    def _participants(self) -> Table | None:
        return self._read(_PARTICIPANTS)

    @cached_property
    def _participant_rows(self) -> dict[str, list[_Row]]:
        return _by_subject(self._participants, self._subjects) if self._participants else {}

    @cached_property
    def _session_rows(self) -> dict[str, list[_Row]]:
        """From one table at the top of the dataset, or from each subject's own."""
        rows = _by_subject(table, self._subjects) if (table := self._read(_SESSIONS)) else {}
        for subject in self._subjects:
            if own := self._read(f"sub-{subject}/sub-{subject}_{_SESSIONS}"):
                own.texts("session_id")  # refuses a table without it
                rows[subject] = [_Row(own, index) for index in range(len(own.lines))]
        return rows

    def _description(self, table: Table, name: str) -> dict[str, Any]:
        """Returns the column's entry in the sidecar beside its table, or in the one that the table inherits."""
        inherited = (root / "sessions.json" for root in self._roots if table.path.name.endswith(_SESSIONS))
        path = next(filter(Path.is_file, [table.path.with_suffix(".json"), *inherited]), None)
        try:
            entries = {label_key(header): entry for header, entry in (read_json(path) if path else {}).items()}
        except DataError as error:
            notes.warn(f"{error} Until then, it is not used.")
            return {}
        entry = entries.get(label_key(table.find(name) or name))
        return entry if isinstance(entry, dict) else {}


def _key(cell: str, entity: str) -> str:
    """Returns the same for all spellings of a label, and for a number with and without its leading zeros."""
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", label_key(cell).removeprefix(f"{entity}-"))


def _by_subject(table: Table, subjects: Sequence[str]) -> dict[str, list[_Row]]:
    """A subject's rows are those that spell its label exactly. Failing that, another spelling that nobody else has."""
    labels = [re.sub(r"^sub\s*-", "", cell, flags=re.IGNORECASE) for cell in table.texts("participant_id")]
    by_key, rows, exact = defaultdict(list), defaultdict(list), set(subjects)
    for subject in subjects:
        by_key[_key(subject, "sub")].append(subject)
    spelled_exactly, unpadded = exact.intersection(labels), []
    for index, label in enumerate(labels):
        fitting = [label] if label in exact else [s for s in by_key[_key(label, "sub")] if s not in spelled_exactly]
        if len(fitting) != 1:
            continue
        rows[fitting[0]].append(_Row(table, index))
        if label_key(label) != label_key(fitting[0]):
            unpadded.append(f"{label} as sub-{fitting[0]}")
    if unpadded:
        notes.warn(
            f"Some IDs in {table.path.name} differ from the subjects' in their leading zeros, as after a spreadsheet, "
            f"and are taken so: {notes.listing(dict.fromkeys(unpadded), 4)}."
        )
    return dict(rows)


def _rows_for(subject: str, rows: Sequence[_Row], sessions: Collection[str]) -> list[_Row]:
    """Returns the row of each of these sessions, or the subject's only one; none if a session lacks its row."""
    by_session: dict[str | None, _Row] = {}
    for row in rows:
        if by_session.setdefault(row.session, row) is not row:
            line = row.table.lines[row.index]
            raise DataError(f"{row.table.path}, line {line}: sub-{subject} is listed twice. Keep one row.")
    if len(rows) == 1 and (rows[0].table.path.name == _PARTICIPANTS or list(sessions) == [""]):
        return list(rows)
    wanted = [_key(session, "ses") for session in sorted(sessions)]
    return [by_session[key] for key in wanted] if by_session.keys() >= set(wanted) else []
