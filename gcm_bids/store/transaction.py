"""Changing many files of one folder as if at once.

All new content is staged first, so a failure until then changes nothing. Saving the plan commits it. What follows is
only renaming, which whoever comes next completes after a kill.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gcm_bids.io.atomic import cannot_write, write_json
from gcm_bids.io.text import read_json
from gcm_bids.store.locks import holding


class Transaction:
    def __init__(self, out_dir: Path, staging: Path) -> None:
        self._out_dir, self._staging = out_dir, staging
        self.targets: list[str] = []  # in the order in which they appear
        self.removed: list[str] = []

    def write(self, name: str, content: bytes) -> None:
        self._stage(name).write_bytes(content)

    def copy(self, source: str, name: str) -> None:
        """A link where the file system has them, since we replace files and never change one."""
        staged = self._stage(name)
        try:
            os.link(self._out_dir / source, staged)
        except OSError:
            shutil.copy2(self._out_dir / source, staged)

    def _stage(self, name: str) -> Path:
        self._staging.mkdir(exist_ok=True)
        self.targets.append(name)
        return self._staging / str(len(self.targets) - 1)


@contextmanager
def transaction(out_dir: Path, folder_name: str) -> Iterator[Transaction]:
    """No other process changes the folder's records inside the block, and they are complete when it begins."""
    staging = _staging(out_dir, folder_name)
    try:
        with holding(staging.with_name(".publishing.lock")):
            _complete(out_dir, staging)
            change = Transaction(out_dir, staging)
            try:
                yield change
                if change.targets or change.removed:
                    for folder in {(out_dir / name).parent for name in change.targets}:
                        folder.mkdir(parents=True, exist_ok=True)
                    write_json(staging / "plan.json", {"Targets": change.targets, "Removed": change.removed})
                    _complete(out_dir, staging)
            finally:
                _complete(out_dir, staging)  # drops what is not committed, and ends what a signal has cut short
    except OSError as error:
        raise cannot_write(out_dir / folder_name, error) from error


def complete_interrupted(out_dir: Path, folder_names: Iterable[str]) -> None:
    for folder_name in folder_names:
        if _staging(out_dir, folder_name).exists():
            with transaction(out_dir, folder_name):
                pass


def is_inside(name: str) -> bool:
    """A record is only text, so a name that leaves the folder is not followed."""
    path = Path(name)
    return not path.is_absolute() and ".." not in path.parts


def _staging(out_dir: Path, folder_name: str) -> Path:
    return out_dir / folder_name / "log" / ".staged"


def _complete(out_dir: Path, staging: Path) -> None:
    if (staging / "plan.json").exists():
        plan = read_json(staging / "plan.json")
        for number, name in enumerate(plan["Targets"]):
            if (staging / str(number)).exists() and is_inside(name):
                os.replace(staging / str(number), out_dir / name)
        for name in filter(is_inside, plan["Removed"]):
            (out_dir / name).unlink(missing_ok=True)
        (staging / "plan.json").unlink()
    shutil.rmtree(staging, ignore_errors=True)
