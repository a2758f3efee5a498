"""Naming places of the data, by a built-in atlas or by `--labels`."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import concerning
from gcm_bids.inputs.atlases.built_in import fits, numbers_on, region_names, require_fit
from gcm_bids.inputs.atlases.label_images import read_regions
from gcm_bids.inputs.space.names import check_space
from gcm_bids.io.names import for_subject
from gcm_bids.io.nifti import require_image
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.settings.atlases import ATLASES

_WITHIN_MM, _NEAR_MM = 4.0, 10.0  # mm
_LEAST_SHARE, _MOST_REGIONS = 0.1, 3
NEAR = "near "  # begins the name of a place that is only close to a region


@dataclass(frozen=True, eq=False)
class Anatomy:
    geometry: Geometry
    numbers: Array  # each column's place in `names`, or -1
    names: list[str]
    source: str  # for the methods text

    def name_at(self, column: int) -> str:
        """Returns the column's region, or a nearby one, since a peak often lies just outside an atlas's thin cortex."""
        if self.numbers[column] >= 0:
            return self.names[self.numbers[column]]
        tree, labelled, points = self._search
        if not (len(labelled) and np.isfinite(points[column]).all()):
            return ""
        distance, nearest = tree.query(points[column])
        slack = self.geometry.voxel_size.max() / 2 if isinstance(self.geometry, Grid) else 0
        name = self.names[self.numbers[labelled[nearest]]]
        return name if distance <= _WITHIN_MM + slack else NEAR + name if distance <= _NEAR_MM + slack else ""

    def name_near(self, point: list[float]) -> str:
        return self.name_at(int(np.nanargmin(np.square(self.geometry.coordinates() - point).sum(axis=1))))

    def overlap(self, columns: Array) -> str:
        """Returns the regions that hold most of what is labelled of a cluster."""
        counts = np.bincount(self.numbers[columns] + 1, minlength=2)[1:]
        shares = counts / (counts.sum() or 1)
        largest = [number for number in np.argsort(-shares)[:_MOST_REGIONS] if shares[number] >= _LEAST_SHARE]
        return "; ".join(f"{self.names[number]} {shares[number]:.0%}" for number in largest)

    @cached_property
    def _search(self) -> tuple[Any, Array, Array]:
        from scipy.spatial import KDTree

        points = self.geometry.coordinates()
        labelled = np.flatnonzero((self.numbers >= 0) & np.isfinite(points).all(axis=1))
        return KDTree(points[labelled], balanced_tree=False), labelled, points


def find_anatomy(labels: str | None, geometry: Geometry, space: str, subject: str | None) -> Anatomy | None:
    """Returns the atlas of `--labels`, or the first built-in one that suits the space; None for regional series."""
    if labels == "none" or geometry.names():
        return None
    with concerning("--labels: "):
        if labels and labels not in ATLASES:
            path = for_subject(labels, subject) if subject else Path(labels)
            require_image(path)
            check_space(path, space, subject, geometry)
            numbers, regions = np.full(geometry.n_columns, -1), read_regions(path, geometry, least=0)
            for number, columns in enumerate(regions.values()):
                numbers[columns] = number
            return Anatomy(geometry, numbers, list(regions), Path(labels).name)
        name = labels or next((each for each in ("Glasser", "Desikan") if fits(ATLASES[each], space, geometry)), None)
        if name is None:
            return None
        require_fit(atlas := ATLASES[name], space, geometry)
    return Anatomy(geometry, numbers_on(atlas, geometry), region_names(atlas), f"the {name} atlas [@{atlas.reference}]")
