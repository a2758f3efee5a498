"""The one place where text files are decoded, however they were saved."""

import codecs
import json
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import DataError, MissingError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_content(path: Path) -> None:
    """Refuse a file that is missing, empty, or only a placeholder for its content."""
    if path.is_symlink() and not path.exists():
        raise MissingError(f"{path} is a link without content. In a DataLad dataset, run `datalad get` on it.")
    if not path.is_file():
        raise MissingError(f"{path} does not exist, or is not a file. Check the path.")
    try:
        with path.open("rb") as file:
            start = file.read(40)
    except OSError as error:
        raise MissingError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    if start.startswith((b"/annex/objects/", b"version https://git-lfs")):
        raise MissingError(f"{path} only points to its content. Fetch it with `datalad get` or `git lfs pull`.")
    if not start:
        raise DataError(f"{path} is empty. Copy or download it again (in a DataLad dataset: `datalad get`).")


def read_text(path: Path) -> str:
    """The text of `path`, with plain newlines and no byte-order mark."""
    require_content(path)
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace") if encoding == "utf-8" else "\0"
        notes.warn(f"{path.name} is not UTF-8 and was read as Latin-1. If accents look wrong, save it as UTF-8.")
    if "\0" in text or raw.startswith(b"PK\x03\x04"):
        raise DataError(f"{path} is not a text file. Save it as plain UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_json(path: Path) -> dict[str, Any]:
    def without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for key, value in pairs:
            if merged.setdefault(key, value) is not value and merged[key] != value:
                raise DataError(f"{path} gives {key!r} twice, with different values. Keep one.")
        return merged

    try:
        content = json.loads(read_text(path), object_pairs_hook=without_conflicts)
    except json.JSONDecodeError as error:
        raise DataError(
            f"{path} is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}. Correct it there."
        ) from None
    if not isinstance(content, dict):
        raise DataError(f'{path} must hold one JSON object, {{"name": value, ...}}. Correct it.')
    return content
