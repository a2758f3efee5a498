"""Columns that are the voxels of a 3D grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from scipy.sparse import csr_array

from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, UsageError
from gcm_bids.inference.clusters import voxel_neighbours
from gcm_bids.io.nifti import encode_nifti, load_volumes, open_volumes, read_values, reading, stream_volumes
from gcm_bids.model.geometry import EncodedFile, Geometry
from gcm_bids.prepare.smoothing import gaussian_filter


@dataclass(frozen=True, eq=False)
class Grid(Geometry):
    affine: Array
    space_code: int = 1
    unit = "voxel"
    is_grid = True

    @classmethod
    def of(cls, image: Any) -> "Grid":
        """All voxels of a NIfTI image."""
        code = int(image.header["sform_code"] or image.header["qform_code"] or 1)
        return cls(np.ones((*image.shape, 1, 1)[:3], dtype=bool), np.array(image.affine), code)

    @property
    def voxel_size(self) -> Array:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    def volume_and_area(self, columns: Array) -> tuple[float, float]:
        return round(len(columns) * abs(np.linalg.det(self.affine)), 1), np.nan

    def same_layout(self, other: Geometry) -> bool:
        return (
            isinstance(other, Grid)
            and self.mask.shape == other.mask.shape
            and np.allclose(self.affine, other.affine, atol=1e-3)
        )

    def covers(self, other: Geometry) -> Array:
        return super().covers(other) if self.same_layout(other) else self.interpolator(other.coordinates())[1]

    def transfer(self, data: Array, other: Geometry, target: Array) -> None:
        if self.same_layout(other):
            super().transfer(data, other, target)
            return
        weights = self.interpolator(other.coordinates())[0]
        for volume, row in zip(data, target, strict=True):
            row[:] = weights @ volume

    def describe(self) -> str:
        shape, size = "×".join(map(str, self.mask.shape)), "×".join(f"{mm:.3g}" for mm in self.voxel_size)
        corner = ", ".join(f"{mm:.4g}" for mm in self.affine[:3, 3])
        return f"{shape} voxels of {size} mm, {''.join(nib.aff2axcodes(self.affine))} from ({corner})"

    def coordinates(self) -> Array:
        return apply_affine(self.affine, np.argwhere(self.mask))

    def indices_of(self, points: Array) -> Array:
        """Fractional voxel indices of world points, (n, 3)."""
        return apply_affine(np.linalg.inv(self.affine), points)

    def lookup(self, volume: Array, indices: Array, outside: float = 0) -> Array:
        """`volume` at the voxels nearest to `indices`, (n, 3)."""
        nearest = np.floor(indices + 0.5 + 1e-4).astype(int)  # ties go one way despite rounding
        inside = ((nearest >= 0) & (nearest < self.mask.shape)).all(axis=1)
        values = np.full(len(indices), outside, dtype=volume.dtype)
        values[inside] = volume[tuple(nearest[inside].T)]
        return values

    def neighbours(self) -> Array:
        return voxel_neighbours(self.mask)

    def smoother(self, fwhm: float) -> Callable[[Array], Array]:
        return gaussian_filter(self.mask, self.voxel_size, fwhm)

    def read(self, paths: Sequence[Path]) -> Array:
        """An image on another grid is sampled by nearest neighbour."""
        source, volume = read_volume(paths[0])
        if self.same_layout(source):
            return volume[self.mask]
        return source.lookup(volume, source.indices_of(self.coordinates()))

    def read_maps(self, paths: Sequence[Path]) -> Array:
        source = Grid.of(image := open_volumes(paths[0]))
        if len(image.shape) < 4:
            return super().read_maps(paths)
        indices = source.indices_of(self.coordinates())
        volumes = (volume.reshape(source.mask.shape, order="F") for volume in stream_volumes(paths[0]))
        return np.array([source.lookup(volume, indices) for volume in volumes])

    def encode(self, values: Array, fill: float) -> list[EncodedFile]:
        return [EncodedFile({}, ".nii.gz", encode_nifti(self.unmask(values, fill), self.affine, self.space_code))]

    def interpolator(self, points: Array) -> tuple[csr_array, Array]:
        """Trilinear weights, (n_points, n_columns), from in-mask voxels, and which points they cover."""
        indices = np.round(self.indices_of(points), 4)
        corner = np.floor(indices)
        column_at = self.unmask(np.arange(self.n_columns), -1)
        steps = np.array(list(product((0, 1), repeat=3)))
        columns = np.column_stack([self.lookup(column_at, corner + step, -1) for step in steps])
        weights = np.column_stack([(1 - np.abs(corner + step - indices)).prod(axis=1) for step in steps])
        weights[columns < 0] = 0
        coverage = weights.sum(axis=1)
        rows, slots = np.nonzero(weights)
        shares = (weights[rows, slots] / coverage[rows]).astype(np.float32)
        return csr_array((shares, (rows, columns[rows, slots])), shape=(len(points), self.n_columns)), coverage >= 0.5


def read_volume(path: Path) -> tuple[Grid, Array]:
    """A 3D image, or a 4D one with a single volume."""
    image = load_volumes(path)
    if np.prod(image.shape[3:]) != 1:
        raise DataError(f"{path} has shape {image.shape}, and one volume is needed. Save the one you mean alone.")
    grid = Grid.of(image)
    with reading(path):
        return grid, read_values(image.dataobj).reshape(grid.mask.shape)


def as_grid(geometry: Geometry, who_needs: str = "This step needs") -> Grid:
    if not isinstance(geometry, Grid):
        raise UsageError(f"{who_needs} a voxel grid, and the data are {geometry.describe()}. Leave that out.")
    return geometry


def stack_maps(paths: Sequence[Path], mask: Path | None) -> tuple[Grid, Array]:
    """Maps on one grid, (n_maps, n_columns), within `mask`, or else where none is 0 or NaN."""
    grids, volumes = zip(*map(read_volume, paths), strict=True)
    for path, grid in zip(paths, grids, strict=True):
        if not grid.same_layout(grids[0]):
            raise DataError(f"{path} has {grid.describe()}, and {paths[0]} {grids[0].describe()}. Resample one.")
    maps = np.array(volumes, dtype=np.float32).reshape(len(paths), -1)
    inside = np.isfinite(maps).all(axis=0) & (grids[0].read([mask]) > 0 if mask else (maps != 0).all(axis=0))
    if not inside.any():
        raise DataError(f"The maps have no voxel in common{f' within {mask}' if mask else ''}. Check their alignment.")
    return grids[0].restricted(inside), maps[:, inside]
