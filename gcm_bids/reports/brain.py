"""Maps drawn on the brain."""

from collections.abc import Sequence
from dataclasses import dataclass

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from nibabel.affines import apply_affine

from gcm_bids.core.arrays import Array
from gcm_bids.io.analysis import MEAN, Analysis
from gcm_bids.io.grid import Grid
from gcm_bids.io.surface import Surface
from gcm_bids.reports import style
from gcm_bids.reports.cortex import draw_cortex

_N_SLICES = 7
_MOST_HEIGHT = 2.6
DIFFERENCE = ("negative", "positive")
DIRECTION = ("leads the seed", "follows the seed")


@dataclass(frozen=True)
class Layer:
    """One row of a brain figure. Zeros are transparent."""

    label: str
    values: Array
    ends: tuple[str, str] | None = DIRECTION  # what negative and positive mean; None for an unsigned map
    limit: float | None = None
    is_thresholded: bool = False

    def colours(self) -> ScalarMappable:
        shown = np.abs(self.values[self.values != 0])
        limit = self.limit or (float(np.percentile(shown, 99.8)) if len(shown) else 1.0)
        if self.ends:
            return ScalarMappable(Normalize(-limit, limit), style.SIGNED_BOLD if self.is_thresholded else style.SIGNED)
        return ScalarMappable(Normalize(0, limit), style.UNSIGNED)


def brain_png(
    analysis: Analysis, layers: Sequence[Layer], seed: Array | None, points: Sequence[Sequence[float]]
) -> bytes:
    """Rows of `layers` over the mean image, with the seed outlined, on slices through the first `points`."""
    geometry = analysis.geometry
    view = Slices(geometry, points) if isinstance(geometry, Grid) else None
    background = analysis.values("boldref" if analysis.listed("boldref") else "dwiref", MEAN)
    low, high = np.percentile(background, [1, 99])
    grey = 0.35 + 0.5 * np.clip((background - low) / (high - low or 1), 0, 1)

    row_height = min(_MOST_HEIGHT, style.WIDTH * (view.height_share if view else 0.17)) + 0.75
    figure = style.new_figure(row_height * len(layers), constrained=False)
    for index, layer in enumerate(layers):
        bottom, inch = 1 - (index + 1) / len(layers), 1 / (row_height * len(layers))
        axes = figure.add_axes((0.02, bottom + 0.25 * inch, 0.96, (row_height - 0.75) * inch))
        axes.set_axis_off()
        colours = layer.colours()
        if view:
            view.draw(axes, grey, layer.values, colours, seed)
        elif isinstance(geometry, Surface):
            draw_cortex(axes, geometry, layer.values, colours, seed)
        figure.text(0.02, bottom + (row_height - 0.3) * inch, layer.label, weight="bold")
        if layer.values.any():
            add_legend(
                figure.add_axes((0.66, bottom + (row_height - 0.24) * inch, 0.18, 0.11 * inch)),
                colours,
                layer.ends,
            )
    return style.to_png(figure)


def add_legend(axes: Axes, colours: ScalarMappable, ends: tuple[str, str] | None) -> None:
    low, high = colours.get_clim()
    axes.imshow(np.linspace(low, high, 128)[None], cmap=colours.cmap, aspect="auto", extent=(low, high, 0, 1))
    axes.set_axis_off()
    for value in {low, 0, high}:
        axes.text(value, -0.4, f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}", ha="center", va="top", size=8)
    if ends:
        axes.text(-0.04, 0.4, ends[0], ha="right", va="center", color=style.LEADS, transform=axes.transAxes)
        axes.text(1.04, 0.4, ends[1], ha="left", va="center", color=style.FOLLOWS, transform=axes.transAxes)


def outline(axes: Axes, inside: Array, colour: str = style.SEED) -> None:
    padded = np.pad(inside, 1)
    upright = [[(x - 0.5, y - 1.5), (x - 0.5, y - 0.5)] for y, x in np.argwhere(np.diff(padded, axis=1))]
    level = [[(x - 1.5, y - 0.5), (x - 0.5, y - 0.5)] for y, x in np.argwhere(np.diff(padded, axis=0))]
    for edge_colour, width in (("white", 2.8), (colour, 1.6)):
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
            outline(axes, self.tile(seed) > 0)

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
                size=8,
                transform=axes.get_xaxis_transform(),
            )
        axes.text(0, 0.95, "L", ha="right", va="top", transform=axes.transAxes)
        axes.text(1, 0.95, "R", ha="left", va="top", transform=axes.transAxes)
