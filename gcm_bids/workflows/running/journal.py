"""Messages about a subject or the group: to its log file, and to the terminal."""

import logging
import traceback
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from gcm_bids.errors import GcmError
from gcm_bids.io.names import spelled_out, without
from gcm_bids.model.summaries import Entities
from gcm_bids.notes import LEVELS, LOGGER, Note, count
from gcm_bids.store.records import folder_name_of
from gcm_bids.store.units import Changes


class Journal:
    def __init__(self, out_dir: Path | None) -> None:
        """Without `out_dir`, nothing is written."""
        self._out_dir = out_dir
        self._told: dict[Note, dict[str, None]] = defaultdict(dict)  # the scopes that each note was told for
        self.errors: list[GcmError] = []

    @property
    def exit_status(self) -> int:
        return self.errors[0].exit_status if self.errors else 0

    def say(self, entities: dict[str, str], level: int, text: str, *, log_only: bool = False) -> None:
        scope = _scope(entities)
        if not log_only:
            LOGGER.log(level, "%s: %s", scope, text)
        if self._out_dir is not None:
            path = self._out_dir / folder_name_of(entities) / "log" / "gcm_bids.log"
            with suppress(OSError):  # a full disk must not hide the error that is being reported
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
                    log.write(f"{datetime.now():%Y-%m-%d %H:%M:%S} {logging.getLevelName(level)} {scope}: {text}\n")

    def tell(self, entities: dict[str, str], notes: Iterable[Note], *, is_general: bool = False) -> None:
        """The terminal shows a warning, or a remark that `is_general`, only for the first analysis that has it."""
        for note in (note for note in notes if note.kind != "methods"):
            told = self._told[Note(note.kind, note.text)]
            if _scope(entities) not in told:
                is_repeat = bool(told) and (is_general or note.kind != "info")
                self.say(entities, LEVELS[note.kind], note.text, log_only=is_repeat)
                told[_scope(entities)] = None

    def announce(self, entities: Entities, changes: Changes) -> None:
        """Before anything is computed."""
        self.tell(entities, changes.in_words(keeping="--analysis NAME" if "sub" in entities else "--design NAME"))

    def tell_repeats(self) -> None:
        for note, scopes in self._told.items():
            if note.kind != "info" and len(scopes) > 1:
                LOGGER.warning(
                    "%s had this: %s", count(len(scopes), "analysis"), note.text.partition(". ")[0].rstrip(".") + "."
                )

    def fail(self, entities: dict[str, str], error: GcmError, trace: str = "") -> None:
        self.errors.append(error)
        self.say(entities, logging.DEBUG, trace or "".join(traceback.format_exception(error)))
        self.say(entities, logging.ERROR, str(error))


def _scope(entities: dict[str, str]) -> str:
    words = spelled_out(without(entities, "space"))
    return words if "sub" in entities else f"group {words}".strip()
