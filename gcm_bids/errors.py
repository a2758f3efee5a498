"""Errors that users can act on. Each message gives the cause and the remedy."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec


class GcmError(Exception):
    exit_status = 1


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
            self._errors.setdefault(f"{prefix}{error}", error)

    def raise_any(self) -> None:
        if self._errors:
            first = next(iter(self._errors.values()))
            raise type(first)("\n".join(self._errors)) from first
