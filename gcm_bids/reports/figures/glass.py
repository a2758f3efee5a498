"""Glass brains: maps and links seen through the outline of an adult brain."""

from collections.abc import Sequence
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.figure import Figure

from gcm_bids.core.arrays import Array
from gcm_bids.inputs.space.names import is_adult_mni
from gcm_bids.model.grid import Grid
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.brain import Layer, View, add_legend
from gcm_bids.store.records import Record

SEEN = {"x": [1, 2], "y": [0, 2], "z": [0, 1]}  # the axes of each view
_ROW = 3.7


def has_outline(record: Record) -> bool:
    space = record.entities.get("space", "")
    return is_adult_mni(space) or space.startswith(("fsLR", "fsaverage"))


def draw_glass(figure: Figure, box: tuple[float, float, float, float], image: Any = None, **options: Any) -> Any:
    """From behind, from the side and from above. Returns nilearn's display."""
    from nilearn.plotting import plot_glass_brain  # slow to import

    display = plot_glass_brain(image, axes=figure.add_axes(box), colorbar=False, annotate=False, alpha=0.5, **options)
    for view in display.axes.values():
        for line in view.ax.patches:
            line.set_linewidth(0.6 * line.get_linewidth())
    for name in "yz":
        for side, across in (("L", 0.06), ("R", 0.94)):
            display.axes[name].ax.text(across, 0.9, side, ha="center", transform=display.axes[name].ax.transAxes)
    return display


def overview_figure(view: View, layers: Sequence[Layer]) -> Figure:
    """A glass brain for each layer, where the data are a volume that its outline suits; else the usual view."""
    grid = view.record.geometry
    if not (isinstance(grid, Grid) and has_outline(view.record)):
        return view.figure(layers)
    figure, unit = style.new_figure(_ROW * len(layers), constrained=False), 1 / (_ROW * len(layers))
    for index, layer in enumerate(layers):
        bottom, colours = 1 - (index + 1) / len(layers), layer.colours()
        low, high = colours.get_clim()
        image = (
            nib.Nifti1Image(grid.unmask(layer.values.astype(np.float32)), grid.affine) if layer.values.any() else None
        )
        options = {"cmap": colours.cmap, "vmin": low, "vmax": high, "plot_abs": False, "threshold": 1e-9}
        display = draw_glass(
            figure, (0, bottom, 1, (_ROW - 0.55) * unit), image, resampling_interpolation="nearest", **options
        )
        if view.seed is not None and view.seed.any():
            _mark(display, grid.coordinates()[view.seed > 0].mean(axis=0))
        figure.text(0.02, bottom + (_ROW - 0.3) * unit, layer.label, weight="bold")
        if image:
            add_legend(figure.add_axes((0.66, bottom + (_ROW - 0.24) * unit, 0.18, 0.11 * unit)), colours, layer.ends)
    return figure


def _mark(display: Any, point: Array) -> None:
    for name, seen in SEEN.items():
        display.axes[name].ax.plot(
            *point[seen], "o", color=style.SEED, markeredgecolor="white", markersize=7, zorder=2000
        )
