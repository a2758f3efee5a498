"""The files that decide a scan's results, and whether one still holds what it held."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TypedDict

from gcm_bids import notes
from gcm_bids.errors import DataError, GcmError, MissingError
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.runs.postprocessing import HISTORY_KEYS
from gcm_bids.inputs.runs.timing import TIMING_KEYS
from gcm_bids.io.tables import read_table
from gcm_bids.io.text import read_json, require_content
from gcm_bids.model.surface import run_paths

_N_PIECES, _PIECE = 64, 2**16  # of a larger file only these are read, evenly spread from its start to its end


class FileState(TypedDict):
    Size: int
    Time: int  # of its last change, in ns
    Content: list[str]  # its digest; for events, that of each column. Empty where DataLad has not fetched it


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
    if not path.is_file():
        return FileState(Size=0, Time=0, Content=[])
    stat = path.stat()
    return FileState(Size=stat.st_size, Time=stat.st_mtime_ns, Content=_digests(path, stat.st_size, stat.st_mtime_ns))


@lru_cache(256)
def _digests(path: Path, size: int, _time: int) -> list[str]:
    """Cached, since all of a study's results may name one atlas."""
    if path.suffix == ".json":
        return [_digest(json.loads(json.dumps(_used_keys(path)), parse_int=float))]  # 1 is 1.0
    if is_events(path.name):
        with suppress(GcmError), notes.collecting():  # a result that needs them tells of their problems
            table = read_table(path)
            return [_digest(table.find("trial_type") is None), *map(_digest, table.columns.items())]
    pieces = hashlib.sha256()
    with path.open("rb") as file:
        for piece in range(_N_PIECES):
            file.seek(max(piece * _PIECE, piece * (size - _PIECE) // (_N_PIECES - 1)))
            pieces.update(file.read(_PIECE))
    return [_digest((size, pieces.hexdigest()))]


def _digest(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:16]


def is_events(name: str) -> bool:
    return name.endswith("_events.tsv")


def has_changed(path: Path, then: FileState) -> bool:
    """Not if it was only copied or touched, if DataLad has dropped it, or if events have only gained a column."""
    if path.is_file() and ((stat := path.stat()).st_size, stat.st_mtime_ns) == (then["Size"], then["Time"]):
        return False
    try:
        require_content(path)
        return not set(then["Content"]) <= set(state_of(path)["Content"])
    except MissingError:
        return False
    except DataError:
        return True
