"""The files that decide a scan's results, and whether one still holds what it held."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TypedDict

from gcm_bids.errors import DataError, MissingError
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.runs.postprocessing import HISTORY_KEYS
from gcm_bids.inputs.runs.timing import TIMING_KEYS
from gcm_bids.io.text import read_json, require_content
from gcm_bids.model.surface import run_paths

_N_PIECES, _PIECE = 64, 2**16  # of a larger file only these are read, evenly spread from its start to its end


class FileState(TypedDict):
    Size: int
    Time: int  # of its last change, in ns
    Content: str


def deciding_files(dataset: Dataset, runs: Iterable[RunFiles]) -> dict[str, Path]:
    """Returns the runs' files by their BIDS URIs, but for sidecars that say nothing of use."""
    paths: list[Path | None] = []
    for files in runs:
        paths += [*run_paths(files.bold), files.mask, files.confounds, files.events, files.outliers]
        paths += [sidecar for sidecar in files.sidecars if _used_keys(sidecar)]
    return {dataset.uri(path): path for path in paths if path}


def _used_keys(sidecar: Path) -> dict[str, object]:
    content = read_json(sidecar)
    return {key: content[key] for key in (*TIMING_KEYS, *HISTORY_KEYS) if key in content}


def states_of(paths: Iterable[Path]) -> dict[str, FileState]:
    """Returns the state of each file that is there, by its path."""
    return {str(path): state_of(path) for path in paths if path.is_file()}


def state_of(path: Path) -> FileState:
    stat = path.stat()
    return FileState(Size=stat.st_size, Time=stat.st_mtime_ns, Content=_digest(path, stat.st_size, stat.st_mtime_ns))


def content_digest(path: Path) -> str:
    return state_of(path)["Content"]


@lru_cache(256)
def _digest(path: Path, size: int, _time: int) -> str:
    """Cached, since all of a study's results may name one atlas."""
    digest = hashlib.sha256()
    if path.suffix == ".json":
        digest.update(repr(_used_keys(path)).encode())
    else:
        digest.update(str(size).encode())
        with path.open("rb") as file:
            for piece in range(_N_PIECES):
                file.seek(max(piece * _PIECE, piece * (size - _PIECE) // (_N_PIECES - 1)))
                digest.update(file.read(_PIECE))
    return digest.hexdigest()[:16]


def has_changed(path: Path, then: FileState) -> bool:
    """A file that was only copied or touched has not changed, nor has one whose content DataLad has dropped."""
    if path.is_file() and ((stat := path.stat()).st_size, stat.st_mtime_ns) == (then["Size"], then["Time"]):
        return False
    try:
        require_content(path)
        return content_digest(path) != then["Content"]
    except MissingError:
        return False
    except DataError:
        return True
