"""Finding where the regions of an atlas lie, and the columns of its table that group them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key, spellings
from gcm_bids.errors import GcmError
from gcm_bids.inputs.atlases.label_images import atlas_files, read_regions
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.io.label_names import name_column
from gcm_bids.io.names import parse_name
from gcm_bids.io.nifti import open_volumes
from gcm_bids.io.tables import is_missing, is_number, read_table
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.model.regions import RegionFacts
from gcm_bids.model.surface import Surface, is_surface

_MOST_NETWORKS = 40
_ATLAS_FOLDERS = ("", *(folder for producer in PRODUCERS for folder in producer.atlas_folders), "tpl-*/")


def facts_of_atlas(atlas: Path | None, columns: Mapping[str, Array], geometry: Geometry) -> RegionFacts:
    """Returns the centres and groupings of a label image's regions; without an `atlas`, the centres of seeds."""
    tables = [path for path in atlas_files(atlas) if path.suffix == ".tsv"] if atlas else []
    return RegionFacts(_centres(columns, geometry), _groupings(tables[0]) if tables else {})


def series_atlas_files(series: Path, label: str) -> list[Path]:
    """Returns the table and one image of the atlas behind regional series, as far as their dataset holds them."""
    root = next((folder for folder in series.parents[:5] if (folder / "dataset_description.json").is_file()), None)
    found = [
        path
        for folder in (_ATLAS_FOLDERS if root else ())
        for path in sorted((root or Path()).glob(f"{folder}*{label}*dseg.*"))
        if label in map(parse_name(path)[0].get, ("atlas", "seg")) and path.is_file()
    ]
    tables = [path for path in found if path.suffix == ".tsv"]
    return tables[:1] + [path for path in found if ".nii" in path.suffixes][:1]


def facts_of_series(series: Path, label: str) -> RegionFacts:
    """Returns the centres and groupings of the regions of a series, as far as its dataset holds the atlas."""
    files = tuple(series_atlas_files(series, label))
    facts, problem = _read_facts(files, file_stamp(files))
    if problem:  # they only order and group the regions, so that is no reason to lose the matrices
        notes.warn(f"The networks or positions of the atlas {label} are not used. {problem}")
    return facts


@lru_cache(2)
def _read_facts(files: Sequence[Path], _stamp: object) -> tuple[RegionFacts, str]:
    """Returns what could be read, and the error that stopped the reading, or ""."""
    centres, groupings = {}, {}
    try:
        for path in files:
            if path.suffix == ".tsv":
                groupings = _groupings(path)
                continue
            with notes.collecting():  # the series do not come from this image, so its faults are not theirs
                whole = Surface.of([path]) if is_surface(path) else Grid.of(open_volumes(path))
                centres = _centres(read_regions(path, whole), whole)
    except GcmError as error:
        return RegionFacts(centres, groupings), str(error)
    return RegionFacts(centres, groupings), ""


def _centres(columns: Mapping[str, Array], geometry: Geometry) -> dict[str, list[float]]:
    coordinates = geometry.coordinates()
    centres = {name: coordinates[own].mean(axis=0) for name, own in columns.items()}
    return {name: centre.tolist() for name, centre in centres.items() if np.isfinite(centre).all()}


def _groupings(path: Path) -> dict[str, dict[str, str]]:
    """Returns each region's group, by the header of every column that sorts the regions into a few groups."""
    table, groupings = read_table(path), {}
    names = table.texts(name_column(table))
    for header, cells in table.columns.items():
        usual = spellings(cell for cell in cells if not is_missing(cell))
        is_colour = header.lower() in ("color", "colour", "r", "g", "b", "a", "red", "green", "blue", "opacity")
        if 1 < len(usual) <= min(_MOST_NETWORKS, len(names) - 1) and not is_colour:
            own = {
                name: usual[label_key(cell)][0] for name, cell in zip(names, cells, strict=True) if not is_missing(cell)
            }
            groupings[header] = {name: f"{header} {text}" if is_number(text) else text for name, text in own.items()}
    return groupings
