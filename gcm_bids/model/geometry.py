"""What a column of the data is. Everything else works on columns alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, NamedTuple, Self

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import UsageError


class EncodedFile(NamedTuple):
    entities: dict[str, str]
    extension: str
    content: bytes


@dataclass(frozen=True, eq=False)
class Geometry(ABC):
    """A layout of places, of which `mask` picks the columns, in the order of `image[mask]`."""

    mask: Array
    unit: ClassVar[str]
    is_grid: ClassVar[bool] = False

    @property
    def n_columns(self) -> int:
        return int(np.count_nonzero(self.mask))

    def with_mask(self, mask: Array) -> Self:
        return replace(self, mask=mask)

    def whole(self) -> Self:
        return self.with_mask(np.ones_like(self.mask))

    def restricted(self, keep: Array) -> Self:
        return self.with_mask(self.unmask(keep, False))

    def unmask(self, values: Array, fill: float = 0) -> Array:
        """Put `values`, (n_columns, ...), in their places."""
        whole = np.full(self.mask.shape + values.shape[1:], fill, dtype=values.dtype)
        whole[self.mask] = values
        return whole

    def names(self) -> list[str]:
        """Of the columns, where they have any."""
        return []

    def require_neighbours(self, who_needs: str) -> None:
        """Refuse smoothing and clusters where it is unknown which places touch."""
        if not self.is_grid:
            raise UsageError(f"{who_needs} a voxel grid or a mesh, and the data are {self.describe()}. Leave that out.")

    def volume_and_area(self, columns: Array) -> tuple[float, float]:
        """In mm³ and mm²; NaN for what these columns do not have."""
        return np.nan, np.nan

    def read_maps(self, paths: Sequence[Path]) -> Array:
        """`read` for an image of several maps: (n_maps, n_columns)."""
        return self.read(paths)[None]

    def corresponds_to(self, other: "Geometry") -> bool:
        """Whether the two can be compared without resampling."""
        return self.same_layout(other)

    def covers(self, other: "Geometry") -> Array:
        """For each column of `other`, whether data on these columns can give it a value."""
        return self.mask[other.mask] if self.same_layout(other) else np.zeros(other.n_columns, dtype=bool)

    def transfer(self, data: Array, other: "Geometry", target: Array) -> None:
        """Put `data`, (n_times, n_columns), into `target`, which has the columns of `other`. All are covered."""
        if self.n_columns == other.n_columns:
            target[:] = data
        else:
            data.take(np.flatnonzero(other.mask[self.mask]), axis=1, out=target, mode="clip")

    @abstractmethod
    def same_layout(self, other: "Geometry") -> bool: ...

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def coordinates(self) -> Array:
        """Millimetres, (n_columns, 3)."""

    @abstractmethod
    def neighbours(self) -> Array:
        """Per column, the columns that touch it, padded with -1."""

    @abstractmethod
    def smoother(self, fwhm: float) -> Callable[[Array], Array]:
        """A function that smooths the rows of (n_maps, n_columns) in place."""

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> Array:
        """The value of one image, which may lie in several files, at each column."""

    @abstractmethod
    def encode(self, values: Array, fill: float) -> list[EncodedFile]:
        """The files of one image. `values` is (n_columns,), or for grids and surfaces also (n_columns, n_maps)."""
