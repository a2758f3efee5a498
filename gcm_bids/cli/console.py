"""What a command shows in the terminal, and how it ends."""

import io
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from gcm_bids.errors import GcmError, require_unix
from gcm_bids.notes import LOGGER
from gcm_bids.scratch import private_cache_dir

# No markup, so that brackets in a user's label stay text; no wrapping, so that paths can be copied.
CONSOLE = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
INTERRUPTED = threading.Event()  # outlives a step that swallows the exception, as Nipype's do
_STYLES = {
    logging.ERROR: ("Error: ", "red"),
    logging.WARNING: ("Warning: ", "yellow"),
    logging.DEBUG: ("", "dim"),
}

Advance = Callable[[float, str], None]


class Interrupted(SystemExit):
    """Ctrl-C or SIGTERM. Libraries let a SystemExit through."""


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix, style = _STYLES.get(record.levelno, ("", None))
        CONSOLE.print(prefix + record.getMessage(), style=style)


def set_verbose(verbose: bool) -> None:
    LOGGER.setLevel(logging.DEBUG if verbose else logging.INFO)


def run_command(command: Callable[[], int], verbose: bool = False) -> int:
    """Run `command` with messages on, and turn whatever stops it into a message and an exit status."""
    handler, parent = _Handler(), os.getpid()

    def stop(number: int, frame: object) -> None:
        if os.getpid() != parent:  # a forked worker, which has nothing to say
            os._exit(1)
        INTERRUPTED.set()
        raise Interrupted

    earlier = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    INTERRUPTED.clear()
    if isinstance(sys.stdout, io.TextIOWrapper):  # batch jobs often have an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    _find_a_place_for_caches()
    LOGGER.addHandler(handler)
    set_verbose(verbose)
    try:
        require_unix()
        return command()
    except Interrupted:
        LOGGER.error("Interrupted. Run the same command again to continue.")
        return 1
    except Exception as error:
        trace = traceback.format_exc()
        if not isinstance(error, GcmError):
            from gcm_bids.workflows.running.engine import explain

            error = explain(trace)
        LOGGER.debug("%s", trace)
        LOGGER.error("%s", error)
        return error.exit_status
    finally:
        LOGGER.removeHandler(handler)
        for number, previous in earlier.items():
            signal.signal(number, previous)


def _find_a_place_for_caches() -> None:
    if not os.access(os.path.expanduser("~"), os.W_OK):
        os.environ.setdefault("MPLCONFIGDIR", private_cache_dir())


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
