"""The regions of a label image, and their names."""

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key
from gcm_bids.errors import DataError
from gcm_bids.inputs.atlases.label_names import checked_names, find_names
from gcm_bids.io.names import both_hemispheres, for_subject, parse_name
from gcm_bids.io.nifti import open_volumes
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import read_volume
from gcm_bids.model.surface import Surface, is_surface
from gcm_bids.settings import Settings
from gcm_bids.settings.values import as_label


class _Region(NamedTuple):
    name: str
    side: str
    label: int
    columns: Array


def atlas_label(path: Path) -> str:
    entities = parse_name(path)[0]
    label = as_label(entities.get("atlas") or entities.get("seg") or path.name.partition(".")[0])
    return label + "Atlas" if label in ("", "seeds", "ica", "table") else label


def atlas_files(path: Path) -> list[Path]:
    """Returns the atlas's images, and the files that name their labels."""
    images = both_hemispheres(path)
    return list(dict.fromkeys([*images, *filter(None, (find_names(image).source for image in images))]))


def stored_values(path: Path) -> Array:
    """Returns the values at all places of one label image or mask."""
    return (Surface.load([path]) if is_surface(path) else read_volume(path))[1].ravel()


def read_regions(path: Path, geometry: Geometry, least: int = 2) -> dict[str, Array]:
    """Returns the columns of each label above 0, by its name.

    Fewer than `least` regions are refused. With a `least` of 0, nothing is said of those that the data lack.
    """
    regions, named, images = list[_Region](), dict[str, None](), both_hemispheres(path)
    for side, image in zip("LR", images, strict=False):
        values, labels = np.round(np.nan_to_num(geometry.read([image]))), _labels(image)
        names = checked_names(find_names(image), labels, image)
        regions += [_Region(names.get(n, str(n)), side, n, np.flatnonzero(values == n)) for n in labels]
        named |= dict.fromkeys(names.values())
    in_image = {region.name for region in regions}
    if least and (absent := [name for name in named if name not in in_image]):
        notes.warn(
            f"These regions are in the atlas's table but not its image, and are left out: {notes.listing(absent)}."
        )
    columns = _by_unique_name(_joined_across_the_midline(regions))
    if (outside := [title for title, own in columns.items() if not len(own)]) and least:
        notes.warn(f"These regions lie outside the brain mask, and are left out: {notes.listing(outside)}.")
    if len(columns) - len(outside) < least:
        raise DataError(
            f"--atlas: {path} has {notes.count(len(columns) - len(outside), 'region')} in the brain mask, and a "
            "network needs two regions. Check that it is a label image in the space of the data."
        )
    return {title: own for title, own in columns.items() if len(own)}


def _by_unique_name(regions: list[_Region]) -> dict[str, Array]:
    """Returns each region's columns. A name in both hemispheres gets `L_` and `R_`, and one used twice its label."""
    sides = Counter(key for key, _ in {(label_key(region.name), region.side) for region in regions})
    titles = [f"{r.side}_{r.name}" if sides[label_key(r.name)] > 1 else r.name for r in regions]
    n_alike = Counter(map(label_key, titles))
    return {
        title if n_alike[label_key(title)] == 1 else f"{title} ({region.label})": region.columns
        for title, region in zip(titles, regions, strict=True)
    }


def _joined_across_the_midline(regions: list[_Region]) -> list[_Region]:
    """Returns the regions, with a label that both hemispheres have as one, where the two share one numbering."""
    left, right = ({(r.label, r.name): r for r in regions if r.side == side} for side in "LR")
    shared = left.keys() & right.keys()
    if 2 * len(shared) > min(len(left), len(right)):
        return regions
    joined = {key: left[key]._replace(columns=np.union1d(left[key].columns, right[key].columns)) for key in shared}
    return list((left | right | joined).values())


def _labels(image: Path) -> list[int]:
    values = np.unique(np.nan_to_num(stored_values(image)))
    if not np.allclose(values, np.round(values), rtol=0, atol=1e-3):
        raise DataError(f"{image} holds fractions. Give an image with one whole number for each region.")
    if not (labels := [label for label in np.unique(np.round(values)).astype(int).tolist() if label > 0]):
        raise DataError(f"{image} holds no label above 0. Give an image with a number for each region.")
    return labels


def network_label(settings: Settings) -> str:
    """Returns what `seg-` says in the names of `--method network`."""
    if settings.built_in_atlas:
        return settings.built_in_atlas.name
    return settings.series_atlas or (atlas_label(for_subject(settings.atlas, "")) if settings.atlas else "seeds")


def is_stack(path: Path) -> bool:
    """Returns whether the image holds a map for each component, and not a label for each region."""
    first = both_hemispheres(path)[0]
    if is_surface(first):
        return ".dlabel." not in first.name and ".label." not in first.name and len(Surface.load([first])[1]) > 1
    return math.prod(open_volumes(first).shape[3:]) > 1


def read_components(path: Path, geometry: Geometry) -> dict[str, Array]:
    """Returns each map by its name. A table names them in its order."""
    maps, found = np.nan_to_num(geometry.read_maps([path])), find_names(both_hemispheres(path)[0])
    names = [found.names[index] for index in sorted(found.names)]
    if len(set(names)) != len(maps):
        if names:
            notes.warn(f"The {len(set(names))} names of {path.name} do not fit its {len(maps)} maps, and are not used.")
        names = [f"IC{number:02d}" for number in range(1, len(maps) + 1)]
    if outside := [name for name, values in zip(names, maps, strict=True) if not values.any()]:
        notes.warn(f"These components lie outside the brain mask, and are left out: {notes.listing(outside)}.")
    if len(maps) - len(outside) < 2:
        raise DataError(f"--atlas: fewer than two maps of {path} lie in the brain mask. Check its space.")
    return {name: values for name, values in zip(names, maps, strict=True) if name not in outside}
