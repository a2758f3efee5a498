"""Messages about a subject or the group: to its log file, and to the terminal."""

import logging
import traceback
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from gcm_bids.errors import GcmError
from gcm_bids.io.analysis import owner_of
from gcm_bids.io.names import spelled_out, without
from gcm_bids.notes import LEVELS, LOGGER, Note


class Journal:
    def __init__(self, out_dir: Path | None) -> None:
        """Without `out_dir`, nothing is written."""
        self._out_dir = out_dir
        self._shown: set[str] = set()
        self.errors: list[GcmError] = []

    @property
    def exit_status(self) -> int:
        return self.errors[0].exit_status if self.errors else 0

    def say(self, entities: dict[str, str], level: int, text: str, *, once: bool = False) -> None:
        """With `once`, a text that the terminal has shown for another subject goes only to the log."""
        scope = spelled_out(without(entities, "space")) or "group"
        if not (once and text in self._shown):
            LOGGER.log(level, "%s: %s", scope, text)
        if once:
            self._shown.add(text)
        if self._out_dir is not None:
            path = self._out_dir / owner_of(entities) / "log" / "gcm_bids.log"
            with suppress(OSError):  # a full disk must not hide the error that is being reported
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
                    log.write(f"{datetime.now():%Y-%m-%d %H:%M:%S} {logging.getLevelName(level)} {scope}: {text}\n")

    def tell(self, entities: dict[str, str], notes: Iterable[Note]) -> None:
        for note in notes:
            if note.kind != "methods":
                self.say(entities, LEVELS[note.kind], note.text, once=True)

    def fail(self, entities: dict[str, str], error: GcmError, trace: str = "") -> None:
        self.errors.append(error)
        self.say(entities, logging.DEBUG, trace or "".join(traceback.format_exception(error)))
        self.say(entities, logging.ERROR, str(error))
