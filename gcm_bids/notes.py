"""What a step tells the user. Notes travel with its result, into the log and the report."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["alert", "doubt", "warning", "info", "methods", "absence"]
LOGGER = logging.getLogger("gcm_bids")
# The other kinds are only stored.
LEVELS = {"alert": logging.WARNING, "doubt": logging.WARNING, "warning": logging.WARNING, "info": logging.INFO}


@dataclass(frozen=True)
class Note:
    kind: Kind
    text: str
    about: str = ""  # a method, `seed-NAME` or a result's name; the note goes when the last such result does
    case: str = ""  # with `measure`, where it holds for one map or matrix
    measure: str = ""


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)
_about: ContextVar[str] = ContextVar("about", default="")
_effect: ContextVar[tuple[str, str, str] | None] = ContextVar("effect", default=None)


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
def told_once() -> Iterator[list[Note]]:
    """Pass on the notes made inside the block when it ends, however it ends, without repeating any."""
    made: list[Note] = []
    try:
        with collecting() as made:
            yield made
    finally:
        add(made)


@contextmanager
def about(subject: str) -> Iterator[None]:
    token = _about.set(subject)
    try:
        yield
    finally:
        _about.reset(token)


@contextmanager
def about_effect(result: str, case: str, measure: str) -> Iterator[None]:
    """The warnings and doubts inside the block hold for this map or matrix, and are told with its name."""
    token = _effect.set((result, case, measure))
    try:
        yield
    finally:
        _effect.reset(token)


def add(notes: Iterable[Note]) -> None:
    if (collected := _collected.get()) is None:
        for note in as_told(notes):
            LOGGER.log(LEVELS[note.kind], "%s", note.text)
    else:
        collected += [note for note in dict.fromkeys(notes) if note not in collected]


def as_told(notes: Iterable[Note]) -> list[Note]:
    """Returns those that users are shown, each text once, and after the names of the measures that it holds for."""
    alike: dict[tuple[Kind, str], list[Note]] = defaultdict(list)
    for note in (note for note in notes if note.kind in LEVELS):
        alike[note.kind, note.text].append(note)
    return [
        replace(own[0], text=f"{_measures_in_words(own)}: {text}", case="", measure="") if own[0].measure else own[0]
        for (_, text), own in alike.items()
    ]


def _measures_in_words(notes: Iterable[Note]) -> str:
    """Returns, for example, `For trgc, dgc of seed-A, seed-B; reslag of seed-A`."""
    by_case, by_measures = defaultdict[str, dict[str, None]](dict), defaultdict[str, list[str]](list)
    for note in (note for note in notes if note.measure):
        by_case[note.case][note.measure] = None
    for case, measures in by_case.items():
        by_measures[listing(measures)].append(case)
    return "For " + "; ".join(f"{measures} of {listing(cases, 6)}" for measures, cases in by_measures.items())


def so_far() -> list[Note]:
    return list(_collected.get() or [])


def alert(text: str) -> None:
    """A warning that puts every result in doubt. It leads the report, and follows the results into the group's."""
    add([Note("alert", text)])


def doubt(text: str) -> None:
    """A warning that a test may have another cause than the one it is about. It opens the Findings."""
    add([Note("doubt", text, *(_effect.get() or [_about.get()]))])


def warn(text: str) -> None:
    add([Note("warning", text, *(_effect.get() or [_about.get()]))])


def inform(text: str) -> None:
    add([Note("info", text, _about.get())])


def describe(text: str) -> None:
    """Add a sentence to the methods paragraph. `[@key]` cites an entry of `reports.references`."""
    add([Note("methods", text, _about.get())])


def explain_absence(case: str, measures: Iterable[str], cause: str) -> None:
    """Store why these measures were not made, as a clause that can follow `since`."""
    add(Note("absence", cause, _about.get(), case, measure) for measure in measures)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items for a message, separated by commas and cut short where there are many."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest if texts else "none"


def plural(noun: str) -> str:
    return {"vertex": "vertices", "analysis": "analyses"}.get(noun, noun + "s")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"
