"""What a run shows in the terminal, and how Ctrl-C stops it."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from gcm_bids.notes import LOGGER

# No markup, so that brackets in a user's label stay text; no wrapping, so that paths can be copied.
CONSOLE = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_INTERRUPTED = threading.Event()
_STYLES = {
    logging.ERROR: ("Error: ", "red"),
    logging.WARNING: ("Warning: ", "yellow"),
    logging.DEBUG: ("", "dim"),
}

Advance = Callable[[float, str], None]


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix, style = _STYLES.get(record.levelno, ("", None))
        CONSOLE.print(prefix + record.getMessage(), style=style)


def set_verbose(verbose: bool) -> None:
    LOGGER.setLevel(logging.DEBUG if verbose else logging.INFO)


@contextmanager
def showing_messages(verbose: bool) -> Iterator[None]:
    handler, level = _Handler(), LOGGER.level
    LOGGER.addHandler(handler)
    set_verbose(verbose)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C and SIGTERM raise a KeyboardInterrupt, and `stop_if_interrupted` raises it again."""
    parent = os.getpid()

    def stop(number: int, frame: object) -> None:
        if os.getpid() != parent:  # a forked worker, which has nothing to say
            os._exit(1)
        _INTERRUPTED.set()
        raise KeyboardInterrupt

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        _INTERRUPTED.clear()
        for number, previous in earlier.items():
            signal.signal(number, previous)


def stop_if_interrupted() -> None:
    """A node of Nipype swallows the interruption, and only fails."""
    if _INTERRUPTED.is_set():
        raise KeyboardInterrupt


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Advance]:
    """Yields a function that advances the bar and says what is going on. It draws only on a terminal."""
    columns = (
        TextColumn(title),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    # No refresh thread, because workers are forked while the bar is up.
    with Progress(
        *columns, console=CONSOLE, auto_refresh=False, transient=True, disable=not CONSOLE.is_terminal
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda amount, doing: bar.update(task, advance=amount, description=doing, refresh=True)
