"""Matching the matrix of `--structure` to the regions of a network."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.errors import DataError, concerning
from gcm_bids.inputs.atlases.label_images import stored_values
from gcm_bids.inputs.atlases.label_names import find_names
from gcm_bids.inputs.atlases.region_facts import series_atlas_files
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.io.connectome import Connectome, read_connectomes
from gcm_bids.io.label_names import names_in_table
from gcm_bids.io.names import for_subject
from gcm_bids.io.tables import read_table
from gcm_bids.io.text import require_content
from gcm_bids.settings import Settings


def connections_among(regions: Sequence[str], subject: str, in_dataset: Path, settings: Settings) -> Array:
    """Returns whether each region, in its row, reaches each other one. The matrix may have further regions.

    `in_dataset` is any path within the input dataset, whose atlas may have to name the matrix's rows.
    """
    path = for_subject(str(settings.structure), subject)
    with concerning("--structure: "):
        require_content(path)
        named = [
            (each.names or _names_by_atlas(path, len(each.is_connected), subject, in_dataset, settings), each)
            for each in _read(path, file_stamp([path]))
        ]
        names, connectome = min(named, key=lambda pair: _misfit(pair[0], regions))
        _require_regions(path, names, regions)
        places = list(map(names.index, respelled(regions, names)))
        if not (is_connected := connectome.is_connected[np.ix_(places, places)]).any():
            raise DataError(f"{path} has no connection between the network's regions. Give a matrix that has some.")
    return is_connected


@lru_cache(2)
def _read(path: Path, _stamp: object) -> list[Connectome]:
    return read_connectomes(path)


def _misfit(names: list[str], regions: Sequence[str]) -> tuple[int, int]:
    """Sorts first the atlas that lacks the fewest regions, and then the smallest."""
    return len(set(respelled(regions, names)) - set(names)), len(names)


def _require_regions(path: Path, names: list[str], regions: Sequence[str]) -> None:
    spelled, known = respelled(regions, names), set(names)
    if lacking := [name for name in spelled if name not in known]:
        others = [name for name in names if name not in set(spelled)]
        instead = f" It has instead: {notes.listing(others)}." if others else ""
        raise DataError(
            f"{path} lacks {len(lacking)} of the network's regions: {notes.listing(lacking)}.{instead} Give the matrix "
            "of the same atlas, with the same names."
        )


def _names_by_atlas(path: Path, size: int, subject: str, in_dataset: Path, settings: Settings) -> list[str]:
    """Such a matrix has a row for each of the atlas's labels, or as in MRtrix for each number up to the last."""
    by_label = {
        label: name for label, name in sorted(_atlas_labels(subject, in_dataset, settings).items()) if label > 0
    }
    if not by_label:
        raise DataError(
            f"{path} has no names, and no atlas's table gives their order. Add the names as its first line."
        )
    if size == len(by_label):
        return list(by_label.values())
    if size == max(by_label):
        return [by_label.get(label, f"label {label}") for label in range(1, size + 1)]
    raise DataError(
        f"{path} has {size} rows without names, and the atlas has {len(by_label)} regions. Give the matrix of that "
        "atlas, or add the names as its first line."
    )


def _atlas_labels(subject: str, in_dataset: Path, settings: Settings) -> dict[int, str]:
    if settings.series_atlas:
        tables = [path for path in series_atlas_files(in_dataset, settings.series_atlas) if path.suffix == ".tsv"]
        return names_in_table(read_table(tables[0]), None) if tables else {}
    if not settings.atlas_pattern or "{hemi}" in settings.atlas_pattern:
        return {}
    image = for_subject(settings.atlas_pattern, subject)
    labels = np.unique(stored_values(image)).astype(int).tolist()
    return {label: str(label) for label in labels} | find_names(image).names
