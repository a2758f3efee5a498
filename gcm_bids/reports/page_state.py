"""Whether a page still shows the results beside it, and marking one that does not. Nothing here draws."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gcm_bids import __version__, notes
from gcm_bids.store.records import Record
from gcm_bids.store.transaction import transaction
from gcm_bids.store.units import digest_of

_STATE = re.compile(r'<meta name="results" content="([^"]*)">')
_NOTICE = re.compile(r'<p class="warning" (id="notice"|role="alert")>')  # 0.2.0 wrote the first


@dataclass(frozen=True)
class Stale:
    """Results that no longer follow from their inputs: a subject's files, or the subjects' results and the design."""

    record: str  # its name
    units: tuple[str, ...]
    title: str
    reason: str
    command: str  # that renews them; empty where none can

    @property
    def in_words(self) -> str:
        return f"Stale: {self.title}, {self.reason}." + (f" To renew: {self.command}" if self.command else "")


def page_path(out_dir: Path, folder_name: str) -> Path:
    return out_dir / f"{folder_name}.html"


def page_state(records: Sequence[Record], stale: Sequence[Stale]) -> list[str]:
    """Returns a word for each result that a page of these would show, and one that begins with + for all else."""
    words = [digest_of(r.name, name, unit["Digest"]) for r in records for name, unit in r.units.items()]
    return [*words, "+" + digest_of(__version__, stale, [(r.name, r.content.get("Notes")) for r in records])]


def shown_state(out_dir: Path, folder_name: str) -> list[str] | None:
    """Returns the state that the page was made in; None without a page, or if it has a notice or no state."""
    path = page_path(out_dir, folder_name)
    page = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    match = _STATE.search(page)
    return match[1].split() if match and not _NOTICE.search(page) else None


def set_aside_if_outdated(out_dir: Path, folder_name: str, state: list[str], stale: Sequence[Stale]) -> None:
    """For when no new page is wanted. One that shows replaced results has gone to `replaced/` with them."""
    path, shown = page_path(out_dir, folder_name), shown_state(out_dir, folder_name)
    if not path.is_file() or shown == state:
        return
    if shown and any(word not in state for word in shown[:-1]):
        path.unlink()
        notes.inform("Removed the earlier report, of which replaced/ has a copy; --reports-only makes a new one.")
    else:
        add_notice(out_dir, folder_name, "This page may be older than the results. --reports-only makes a new one.")
        for each in stale:
            add_notice(out_dir, folder_name, each.in_words)


def add_notice(out_dir: Path, folder_name: str, text: str) -> None:
    """Put a warning at the top of a page, unless it is there already."""
    path = page_path(out_dir, folder_name)
    notice = f'<p class="warning" role="alert">{html.escape(text)}</p>\n'
    with transaction(out_dir, folder_name) as change:
        page = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else notice
        if notice not in page:
            change.write(path.name, page.replace("</h1>\n", f"</h1>\n{notice}", 1).encode())
