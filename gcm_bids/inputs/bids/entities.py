"""What the entities of a file's name tell apart: acquisitions, versions of one acquisition, and spaces."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from gcm_bids.io.names import parse_name

Entities = tuple[tuple[str, str], ...]

ACQUISITION_ENTITIES = ("sub", "ses", "task", "acq", "ce", "dir", "run", "flip", "inv", "mt")
_SPACE_ENTITIES = ("space", "cohort", "res", "den")
# Versions of one acquisition must never be pooled as if they were runs.
_VERSION_ENTITIES = (
    "echo", "rec", "part", "chunk", "desc", "hemi", "atlas", "seg", "stat", "reg", "proc", "variant", "strategy",
    "denoise", "pipeline", "filt", "fwhm", "smooth", "meas", "feature", "setting",
)  # fmt: skip


def scan_key(entities: dict[str, str]) -> Entities:
    """Returns the entities that all runs of a scan share."""
    return tuple((key, entities[key]) for key in ("sub", "ses", "task") if key in entities)


def run_key(entities: dict[str, str]) -> Entities:
    """Returns the entities that all versions of a run share, in every space."""
    return tuple((key, value) for key, value in entities.items() if key not in _SPACE_ENTITIES + _VERSION_ENTITIES)


def space_key(entities: dict[str, str]) -> Entities:
    """Returns the entities that name a space and its resolution."""
    return tuple((key, entities[key]) for key in _SPACE_ENTITIES if key in entities)


def acquisition_of(entities: Iterable[tuple[str, str]]) -> frozenset[tuple[str, str]]:
    """Returns the entities by which BIDS itself tells acquisitions apart."""
    return frozenset(pair for pair in entities if pair[0] in ACQUISITION_ENTITIES)


def grouped(paths: Iterable[Path], key: Callable[[dict[str, str]], Entities]) -> dict[Entities, list[Path]]:
    """Returns the paths by the `key` of their entities."""
    groups = defaultdict(list)
    for path in paths:
        groups[key(parse_name(path)[0])].append(path)
    return dict(groups)
