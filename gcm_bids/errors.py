"""Errors that users can act on. Each message gives the cause and the remedy."""

import errno
import os
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from importlib.util import find_spec

_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EFBIG)


class GcmError(Exception):
    exit_status = 1
    is_logged = False  # whether its message has been shown already


class UsageError(GcmError, ValueError):
    """The arguments or settings are wrong."""

    exit_status = 2


class DataError(GcmError, ValueError):
    """The data exist but cannot be analysed."""

    exit_status = 65


class MissingError(GcmError):
    """Nothing matched, or a file is missing."""

    exit_status = 66


class OutputError(GcmError):
    """Something cannot be written."""

    exit_status = 73


def require_unix() -> None:
    """Nipype's engine imports `pwd`, which Windows lacks."""
    if sys.platform == "win32" or not find_spec("pwd"):
        raise GcmError(
            "gcm_bids does not run directly on Windows. Install it inside WSL (the Windows Subsystem for Linux), "
            "or use its container."
        )


def explained(error: Exception) -> GcmError:
    """Returns it if it is ours, and else one that gives the likely cause and the remedy."""
    if isinstance(error, GcmError):
        return error
    if isinstance(error, OSError) and error.errno in _CANNOT_WRITE:
        return OutputError(
            f"Cannot write: {os.strerror(error.errno)}. Free some space, or put the output folder or --work-dir "
            "elsewhere."
        )
    if isinstance(error, BrokenExecutor):
        return GcmError("A worker was killed, most likely for lack of memory. Lower --nprocs, and run again.")
    if isinstance(error, MemoryError):
        return GcmError("Memory ran out. Lower --nprocs, or give the job more memory.")
    what = f"{type(error).__name__}: {error}".strip().splitlines()[0]
    return GcmError(f"Unexpected error ({what}). Please report it, with the traceback from the log or -v.")


@contextmanager
def concerning(prefix: str) -> Iterator[None]:
    """Put what an error is about in front of its message."""
    try:
        yield
    except GcmError as error:
        raise type(error)(f"{prefix}{error}") from error


class Problems:
    """Collects errors, so that users see them all at once."""

    def __init__(self) -> None:
        self._errors: dict[str, GcmError] = {}

    @contextmanager
    def noting(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except GcmError as error:
            self.add(error, prefix)

    def add(self, error: GcmError, prefix: str = "") -> None:
        self._errors.setdefault(f"{prefix}{error}", error)

    def __len__(self) -> int:
        return len(self._errors)

    def raise_any(self, *, is_logged: bool = False) -> None:
        """Raise one error of the first's kind, with a line for each."""
        if self._errors:
            first = next(iter(self._errors.values()))
            together = type(first)("\n".join(self._errors))
            together.is_logged = is_logged
            raise together from first
