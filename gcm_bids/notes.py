"""What a step tells the user. Notes travel with its result, into the log and the report."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

LOGGER = logging.getLogger("gcm_bids")
LEVELS = {"alert": logging.WARNING, "warning": logging.WARNING, "info": logging.INFO, "methods": logging.DEBUG}


@dataclass(frozen=True)
class Note:
    kind: Literal["alert", "warning", "info", "methods"]
    text: str
    about: str = ""  # a method, or `seed-NAME`; the note goes when the last such result does


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)
_about: ContextVar[str] = ContextVar("about", default="")


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Gather the notes made inside the block, each once, instead of logging them."""
    collected: list[Note] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def about(subject: str) -> Iterator[None]:
    token = _about.set(subject)
    try:
        yield
    finally:
        _about.reset(token)


def add(notes: Iterable[Note]) -> None:
    collected = _collected.get()
    for note in notes:
        if collected is None:
            LOGGER.log(LEVELS[note.kind], "%s", note.text)
        elif note not in collected:
            collected.append(note)


def so_far() -> list[Note]:
    return list(_collected.get() or [])


def alert(text: str) -> None:
    """A warning that puts every result in doubt. It leads the report, and follows the results into the group's."""
    add([Note("alert", text)])


def warn(text: str) -> None:
    add([Note("warning", text, _about.get())])


def inform(text: str) -> None:
    add([Note("info", text, _about.get())])


def describe(text: str) -> None:
    """Add a sentence to the methods paragraph. `[@key]` cites an entry of `reports.references`."""
    add([Note("methods", text, _about.get())])


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items for a message, separated by commas and cut short where there are many."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest if texts else "none"


def plural(noun: str) -> str:
    return {"vertex": "vertices", "analysis": "analyses"}.get(noun, noun + "s")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"
