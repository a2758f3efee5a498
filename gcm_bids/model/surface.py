"""Columns that are the vertices of GIFTI hemispheres, or the grayordinates of a CIFTI file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from nibabel.cifti2 import BrainModelAxis, ScalarAxis
from nibabel.gifti import GiftiDataArray, GiftiMetaData

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.errors import DataError, UsageError
from gcm_bids.io.names import both_hemispheres, parse_name
from gcm_bids.io.nifti import open_dense_cifti, open_image, read_values, reading
from gcm_bids.model.geometry import EncodedFile, Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.model.meshes import edges_of, load_mesh, mesh_of, smoothing_weights

SURFACE_EXTENSIONS = (".dtseries.nii", ".func.gii")
CORTEX = {"L": "CIFTI_STRUCTURE_CORTEX_LEFT", "R": "CIFTI_STRUCTURE_CORTEX_RIGHT"}
_GIFTI_NAMES = {"L": "CortexLeft", "R": "CortexRight"}


def is_surface(path: Path) -> bool:
    return path.name.endswith((*SURFACE_EXTENSIONS, ".gii", ".dscalar.nii", ".dlabel.nii"))


@dataclass(frozen=True, eq=False)
class Surface(Geometry):
    models: Any  # a BrainModelAxis, for GIFTI too
    is_cifti: bool
    mesh: str | None  # its name, where it is at hand
    unit = "vertex"

    @classmethod
    def load(cls, paths: Sequence[Path]) -> tuple["Surface", Array]:
        """All places of the files, and their values, (n_maps, n_places)."""
        models, values = zip(*map(_load_file, paths), strict=True)
        if len({len(each) for each in values}) > 1:
            raise DataError(f"{paths[0]} and {paths[1].name} differ in their number of volumes. Make them again.")
        return cls._with(reduce(add, models), paths[0]), np.hstack(values)

    @classmethod
    def of(cls, paths: Sequence[Path]) -> "Surface":
        """All places of the files. Of CIFTI, only the header is read."""
        dense = open_dense_cifti(paths[0])
        return cls._with(dense[0], paths[0]) if dense else cls.load(paths)[0]

    @classmethod
    def _with(cls, models: Any, path: Path) -> "Surface":
        mesh = mesh_of(parse_name(path)[0].get("space", "fsLR"), set(models.nvertices.values()))
        return cls(np.ones(len(models), bool), models, path.suffix == ".nii", mesh)

    def hemispheres(self) -> dict[str, Array]:
        """The places of each cortical hemisphere that is there."""
        places = {key: np.flatnonzero(self.models.name == name) for key, name in CORTEX.items()}
        return {key: found for key, found in places.items() if len(found)}

    def same_layout(self, other: Geometry) -> bool:
        return isinstance(other, Surface) and self.is_cifti == other.is_cifti and self._has_models(other.models)

    def _has_models(self, models: Any) -> bool:
        return self.models is models or bool(self.models == models)  # comparing them is slow

    def describe(self) -> str:
        return f"{len(self.mask):,} {'CIFTI grayordinates' if self.is_cifti else 'GIFTI vertices'}"

    def coordinates(self) -> Array:
        """NaN for vertices where no mesh is at hand."""
        points, in_volume = np.full((len(self.mask), 3), np.nan), self.models.volume_mask
        if in_volume.any():
            points[in_volume] = apply_affine(self.models.affine, self.models.voxel[in_volume])
        for key, places in self.hemispheres().items() if self.mesh else ():
            points[places] = load_mesh(self.mesh, "cortex", key)[0][self.models.vertex[places]]
        return points[self.mask]

    def volume_and_area(self, columns: Array) -> tuple[float, float]:
        volume, area = (round(float(each[columns].sum()), 1) or np.nan for each in self._sizes)
        return volume, area

    @cached_property
    def _sizes(self) -> Array:
        """The volume and the area of each column. A vertex has a third of each of its faces."""
        sizes = np.zeros((2, len(self.mask)))
        if self.models.volume_mask.any():
            sizes[0, self.models.volume_mask] = abs(np.linalg.det(self.models.affine))
        for key, places in self.hemispheres().items() if self.mesh else ():
            points, faces = load_mesh(self.mesh, "cortex", key)
            sides = points[faces[:, 1:]] - points[faces[:, :1]]
            areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
            sizes[1, places] = np.bincount(faces.ravel(), np.repeat(areas / 3, 3))[self.models.vertex[places]]
        return sizes[:, self.mask]

    def neighbours(self) -> Array:
        """Along the mesh, and in the subcortex on its grid."""
        subcortex = self.subcortex()
        column, table = (
            self.unmask(np.arange(self.n_columns), -1),
            np.full((self.n_columns, 18 if subcortex else 6), -1),
        )
        for key, places in self.hemispheres().items() if self.mesh else ():
            by_vertex = np.full(self.models.nvertices[CORTEX[key]], -1)
            by_vertex[self.models.vertex[places]] = column[places]
            edges = by_vertex[edges_of(self.mesh, key)]
            start, end = np.unique(edges[(edges >= 0).all(axis=1)], axis=0).T
            table[start, np.arange(len(start)) - np.searchsorted(start, start)] = end
        if subcortex:
            grid, columns = subcortex
            table[columns] = np.append(columns, -1)[grid.neighbours()]
        return table

    def subcortex(self, structure: str | None = None) -> tuple[Grid, Array] | None:
        """The voxels of a CIFTI file on their grid, and the column here of each of its columns."""
        inside = self.models.volume_mask & (structure is None or self.models.name == structure)
        columns = np.flatnonzero(inside[self.mask])
        if not len(columns):
            return None
        column_at = np.full(self.models.volume_shape, -1)
        column_at[*self.models.voxel[self.mask][columns].T] = columns
        return Grid(column_at >= 0, self.models.affine), column_at[column_at >= 0]

    def require_neighbours(self, who_needs: str) -> None:
        if not self.mesh:
            raise UsageError(
                f"{who_needs} a voxel grid or a mesh, and only fsaverage5 and fsLR at 32k (91k) are at hand. Leave "
                "that out, or choose another --space."
            )

    def smoother(self, fwhm: float) -> Callable[[Array], Array]:
        """Along each hemisphere, and within each subcortical structure."""
        self.require_neighbours("Smoothing needs")
        column, cortex = self.unmask(np.arange(self.n_columns), -1), []
        for key, places in self.hemispheres().items():
            places = places[self.mask[places]]
            weights = smoothing_weights(self.mesh, key, fwhm)[self.models.vertex[places]][:, self.models.vertex[places]]
            cortex.append((column[places], weights, weights.sum(axis=1)[:, None]))
        parts = (self.subcortex(name) for name in np.unique(self.models.name[self.models.volume_mask]))
        structures = [(columns, grid.smoother(fwhm)) for grid, columns in filter(None, parts)]

        def smooth(maps: Array) -> Array:
            for rows in chunks(len(maps), 64):
                for columns, weights, coverage in cortex:
                    maps[rows, columns] = (weights @ maps[rows, columns].T / coverage).T
                for columns, on_grid in structures:
                    maps[rows, columns] = on_grid(maps[rows, columns])
            return maps

        return smooth

    def read(self, paths: Sequence[Path]) -> Array:
        maps = self.read_maps(paths)
        if len(maps) != 1:
            raise DataError(f"{paths[0]} must hold one map on the mesh of the data, and holds {len(maps)}. Split it.")
        return maps[0]

    def read_maps(self, paths: Sequence[Path]) -> Array:
        """Places are matched by structure and number, so a GIFTI label also serves CIFTI data."""
        files = [(each, *_load_file(each)) for pattern in paths for each in both_hemispheres(pattern)]
        if len(files) == 1 and self._has_models(files[0][1]):
            return files[0][2][:, self.mask]
        values = np.zeros((len(files[0][2]), len(self.mask)), np.float32)
        for path, models, maps in files:
            is_other = any(self.models.nvertices.get(name, n) != n for name, n in models.nvertices.items())
            if is_other or len(maps) != len(values):
                raise DataError(f"{path} must hold one map on the mesh of the data ({self.describe()}). Resample it.")
            for name, places, part in models.iter_structures():
                ours = np.flatnonzero(self.models.name == name)
                _, here, there = np.intersect1d(_numbers(self.models)[ours], _numbers(part), return_indices=True)
                values[:, ours[here]] = maps[:, places][:, there]
        return values[:, self.mask]

    @cached_property
    def _cifti_headers(self) -> dict[int, bytes]:
        """By the number of maps. nibabel takes half a second to make one."""
        return {}

    def encode(self, values: Array, fill: float) -> list[EncodedFile]:
        whole = np.atleast_2d(self.unmask(values.astype(np.float32), fill).T)
        if self.is_cifti:
            if len(whole) not in self._cifti_headers:
                image = nib.Cifti2Image(whole, (ScalarAxis(["map"] * len(whole)), self.models))
                image.nifti_header.set_intent("ConnDenseScalar")
                self._cifti_headers[len(whole)] = image.to_bytes()[: -whole.nbytes]
            return [EncodedFile({}, ".dscalar.nii", self._cifti_headers[len(whole)] + whole.tobytes("F"))]
        files = []
        for key, places in self.hemispheres().items():
            structure = GiftiMetaData(AnatomicalStructurePrimary=_GIFTI_NAMES[key])
            image = nib.GiftiImage(meta=structure, darrays=[GiftiDataArray(row[places]) for row in whole])
            files.append(EncodedFile({"hemi": key}, ".func.gii", image.to_bytes()))
        return files


def run_paths(path: Path) -> list[Path]:
    """A left hemisphere's file brings the right one with it."""
    right = path.with_name(path.name.replace("_hemi-L_", "_hemi-R_"))
    return [path, right] if right != path and (right.exists() or right.is_symlink()) else [path]


def series_shape(path: Path) -> tuple[int, int]:
    """Places and volumes."""
    if dense := open_dense_cifti(path):
        return dense[1].shape[::-1]
    images = [open_image(each) for each in run_paths(path)]
    with reading(path):
        if path.suffix == ".nii":
            return images[0].shape[1], images[0].shape[0]
        return sum(image.darrays[0].dims[0] for image in images), len(_gifti_maps(images[0]))


def _numbers(models: Any) -> Array:
    return np.where(models.surface_mask, models.vertex, models.voxel @ [2**20, 2**10, 1])


def _gifti_maps(image: Any) -> Array:
    return np.column_stack([array.data for array in image.darrays]).T


def _load_file(path: Path) -> tuple[Any, Array]:
    if dense := open_dense_cifti(path):
        with reading(path):
            is_series = path.name.endswith(SURFACE_EXTENSIONS)
            return dense[0], (np.asanyarray(dense[1]) if is_series else read_values(dense[1])).astype(np.float32)
    image = open_image(path)
    with reading(path):
        if not isinstance(image, nib.GiftiImage):
            raise DataError(
                f"{path} is neither dense CIFTI nor GIFTI, and the data lie on a surface. Give such a file."
            )
        stated = {name: key for key, name in _GIFTI_NAMES.items()}.get(image.meta.get("AnatomicalStructurePrimary"))
        key = parse_name(path)[0].get("hemi") or stated or {"lh.": "L", "rh.": "R"}.get(path.name[:3])
        if key not in CORTEX:
            raise DataError(f"{path} does not say which hemisphere it is. Put hemi-L_ or hemi-R_ in its name.")
        maps = _gifti_maps(image).astype(np.float32)
        return BrainModelAxis.from_surface(np.arange(maps.shape[1]), maps.shape[1], CORTEX[key]), maps
