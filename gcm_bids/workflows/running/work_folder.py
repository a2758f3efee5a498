"""Where Nipype keeps each step's result, and clearing up there."""

import gzip
import shutil
from contextlib import suppress
from pathlib import Path

from gcm_bids.settings import Settings


def drop_damaged_steps(settings: Settings, level: str, folder_name: str) -> None:
    """Nipype marks a step as cached before it has saved all of it, so a kill can leave one that fails to load."""
    folder = work_dir(settings) / level / as_node_name(folder_name)
    for step in {path.parent for path in folder.rglob("*") if path.suffix in (".pklz", ".json", ".tmp")}:
        try:
            for name in (f"result_{step.name}.pklz", "_inputs.pklz"):
                gzip.decompress((step / name).read_bytes())
        except (OSError, EOFError):
            shutil.rmtree(step, ignore_errors=True)


def remove_work(settings: Settings, level: str, folder_name: str) -> None:
    if settings.work_dir is None:
        folder = work_dir(settings) / level / as_node_name(folder_name)
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):  # other jobs may still be using them
            folder.parent.rmdir()
            folder.parent.parent.rmdir()


def as_node_name(folder_name: str) -> str:
    """BIDS labels may hold a plus, and Nipype's names may not."""
    return folder_name.replace("+", "_")


def work_dir(settings: Settings) -> Path:
    return Path(settings.work_dir or settings.out_dir / ".work")
