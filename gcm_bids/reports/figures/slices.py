"""Axial slices of a voxel grid."""

from collections.abc import Sequence

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from nibabel.affines import apply_affine

from gcm_bids.core.arrays import Array
from gcm_bids.model.grid import Grid
from gcm_bids.reports.figures import style

_N_SLICES = 7


def _outline(axes: Axes, inside: Array) -> None:
    padded = np.pad(inside, 1)
    upright = [[(x - 0.5, y - 1.5), (x - 0.5, y - 0.5)] for y, x in np.argwhere(np.diff(padded, axis=1))]
    level = [[(x - 1.5, y - 0.5), (x - 0.5, y - 0.5)] for y, x in np.argwhere(np.diff(padded, axis=0))]
    for edge_colour, width in (("white", 1.6), (style.SEED, 0.8)):
        axes.add_collection(
            LineCollection(upright + level, colors=edge_colour, linewidths=width, capstyle="projecting")
        )


class Slices:
    """Axial slices of a grid side by side, the subject's left on the left."""

    def __init__(self, grid: Grid, points: Sequence[Sequence[float]] = ()) -> None:
        self._grid, self._orientation = grid, nib.io_orientation(grid.affine)
        self._affine = grid.affine @ nib.orientations.inv_ornt_aff(self._orientation, grid.mask.shape)
        inside = np.argwhere(nib.apply_orientation(grid.mask, self._orientation))
        self._low, self._high = inside.min(axis=0), inside.max(axis=0)
        sizes = np.linalg.norm(self._affine[:3, :3], axis=0)
        self.aspect = float(sizes[1] / sizes[0])

        wanted = apply_affine(np.linalg.inv(self._affine), np.reshape(points, (-1, 3)))[:, 2]
        chosen = list(dict.fromkeys(np.clip(np.round(wanted), self._low[2], self._high[2]).astype(int)))[
            : _N_SLICES - 2
        ]
        candidates = np.arange(self._low[2], self._high[2] + 1)
        while len(chosen) < min(_N_SLICES, len(candidates)):
            taken = [*chosen, self._low[2] - 1, self._high[2] + 1]
            chosen.append(candidates[np.abs(np.subtract.outer(candidates, taken)).min(axis=1).argmax()])
        self._levels = sorted(chosen)
        width, height, _ = self._high - self._low + [3, 1, 0]
        self.height_share = self.aspect * height / width / len(chosen)

    def draw(self, axes: Axes, grey: Array, values: Array, colours: ScalarMappable, seed: Array | None) -> None:
        pixels, tiled = np.nan_to_num(np.stack([self.tile(grey)] * 3, axis=-1), nan=1), self.tile(values)
        shown = np.nan_to_num(tiled) != 0
        pixels[shown] = colours.to_rgba(tiled[shown])[:, :3]
        axes.imshow(pixels, origin="lower", aspect=self.aspect, interpolation="nearest")
        self.annotate(axes)
        if seed is not None:
            _outline(axes, self.tile(seed) > 0)

    def tile(self, values: Array) -> Array:
        """The slices of one map as a single image, NaN outside the mask."""
        volume = nib.apply_orientation(self._grid.unmask(values.astype(np.float32), np.nan), self._orientation)
        box = volume[self._low[0] : self._high[0] + 1, self._low[1] : self._high[1] + 1, self._levels]
        return np.hstack(list(np.pad(box, [(1, 1), (0, 0), (0, 0)], constant_values=np.nan).T))

    def annotate(self, axes: Axes) -> None:
        width = self._high[0] - self._low[0] + 3
        is_oblique = np.abs(self._affine[2, :2]).max() > 1e-3
        for index, level in enumerate(self._levels):
            label = f"oblique slice {level + 1}" if is_oblique else f"z = {round(self._affine[2] @ [0, 0, level, 1])}"
            axes.text(
                (index + 0.5) * width - 0.5,
                -0.02,
                label,
                ha="center",
                va="top",
                size=style.SMALL,
                transform=axes.get_xaxis_transform(),
            )
        axes.text(0, 0.95, "L", ha="right", va="top", transform=axes.transAxes)
        axes.text(1, 0.95, "R", ha="left", va="top", transform=axes.transAxes)
