"""Messages about a subject or the group: to its log file, and to the terminal."""

import logging
import traceback
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gcm_bids.errors import GcmError, Problems
from gcm_bids.group.page_notice import GROUP_PAGE
from gcm_bids.io.names import spelled_out
from gcm_bids.model.keys import RecordKey
from gcm_bids.notes import LEVELS, LOGGER, Note, as_told, count
from gcm_bids.store.changes import Changes


class Journal:
    def __init__(self, out_dir: Path | None) -> None:
        """Without `out_dir`, nothing is written."""
        self._out_dir = out_dir
        self._told: dict[Note, dict[str, None]] = defaultdict(dict)  # the scopes that each note was told for
        self.problems, self.failed_subjects = Problems(), set[str]()

    def say(self, key: RecordKey, level: int, text: str, *, log_only: bool = False) -> None:
        scope = _scope(key)
        if not log_only:
            LOGGER.log(level, "%s: %s", scope, text)
        if self._out_dir is not None:
            path = self._out_dir / key.folder_name / "log" / "gcm_bids.log"
            with suppress(OSError):  # a full disk must not hide the error that is being reported
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
                    log.write(f"{datetime.now():%Y-%m-%d %H:%M:%S} {logging.getLevelName(level)} {scope}: {text}\n")

    def tell(self, key: RecordKey, notes: Iterable[Note], *, is_general: bool = False) -> None:
        """The terminal shows a warning, or a remark that holds for many, only for the first analysis that has it."""
        for note in as_told(notes):
            told = self._told[Note(note.kind, note.text)]
            if _scope(key) not in told:
                is_repeat = bool(told) and (is_general or note.kind != "info" or note.about == GROUP_PAGE)
                self.say(key, LEVELS[note.kind], note.text, log_only=is_repeat)
                told[_scope(key)] = None

    def announce(self, key: RecordKey, changes: Changes) -> None:
        """Say what will be replaced, before anything is computed."""
        self.tell(key, changes.in_words(how_to_keep_both="--design NAME" if key.is_group else "--analysis NAME"))

    @property
    def has_repeats(self) -> bool:
        """Whether a warning has held for several analyses. The group's planning is none."""
        return any(note.kind != "info" and len(scopes.keys() - {"group"}) > 1 for note, scopes in self._told.items())

    def tell_repeats(self) -> None:
        for note, scopes in self._told.items():
            if note.kind != "info" and len(scopes) > 1:
                LOGGER.warning(
                    "%s had this: %s", count(len(scopes), "analysis"), note.text.partition(". ")[0].rstrip(".") + "."
                )

    def fail(self, key: RecordKey, error: GcmError, trace: str = "") -> None:
        n_before = len(self.problems)
        self.problems.add(error, f"{_scope(key)}: ")
        self.failed_subjects.add(key.subject)
        if len(self.problems) == n_before:  # it has been told
            return
        self.say(key, logging.DEBUG, trace or "".join(traceback.format_exception(error)))
        self.say(key, logging.ERROR, str(error))

    def raise_failures(self) -> None:
        self.problems.raise_any(is_logged=True)


def _scope(key: RecordKey) -> str:
    words = spelled_out(replace(key, space="").entities)
    return f"group {words}".strip() if key.is_group else words
