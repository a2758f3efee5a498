"""Maps drawn on the brain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from gcm_bids.core.arrays import Array
from gcm_bids.model.grid import Grid
from gcm_bids.model.results import MEAN
from gcm_bids.model.surface import Surface
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.cortex import draw_cortex
from gcm_bids.reports.figures.regions import draw_regions
from gcm_bids.reports.figures.slices import Slices
from gcm_bids.reports.text.signs import DIRECTION, NO_SIGN
from gcm_bids.store.records import Record

_MOST_HEIGHT = 1.9


@dataclass(frozen=True)
class Layer:
    """One row of a brain figure. Zeros are transparent."""

    label: str
    values: Array
    ends: tuple[str, str] | None = DIRECTION  # what negative and positive mean; None for an unsigned map
    limit: float | None = None
    is_thresholded: bool = False
    hue: str | None = None  # in place of the usual colours

    def __post_init__(self) -> None:
        if self.ends == NO_SIGN:
            object.__setattr__(self, "ends", None)

    def colours(self) -> ScalarMappable:
        shown = np.abs(self.values[self.values != 0])
        limit = self.limit or (float(np.percentile(shown, 95 if self.is_thresholded else 99.8)) if len(shown) else 1.0)
        if self.hue:
            shades = [*(["#222222"] if self.ends else []), "#f7f7f7", self.hue]
            return ScalarMappable(
                Normalize(-limit if self.ends else 0, limit), LinearSegmentedColormap.from_list("", shades)
            )
        if self.ends:
            return ScalarMappable(Normalize(-limit, limit), style.SIGNED_BOLD if self.is_thresholded else style.SIGNED)
        return ScalarMappable(Normalize(0, limit), style.UNSIGNED_BOLD if self.is_thresholded else style.UNSIGNED)


class View:
    """The mean image on slices through the first `points`, with the seed outlined, to draw maps over."""

    def __init__(self, record: Record, seed: Array | None = None, points: Sequence[Sequence[float]] = ()) -> None:
        self.record, self.seed = record, seed
        self._slices = Slices(record.geometry, points) if isinstance(record.geometry, Grid) else None
        background = record.values("boldref" if record.listed("boldref") else "dwiref", MEAN)
        low, high = np.percentile(background, [1, 99])
        self._grey = np.interp((background - low) / (high - low or 1), (0, 1), style.BRAIN_GREYS)

    def figure(self, layers: Sequence[Layer]) -> Figure:
        """One row for each layer."""
        height = min(_MOST_HEIGHT, style.WIDTH * (self._slices.height_share if self._slices else 0.17))
        row_height = height + 0.75
        figure = style.new_figure(row_height * len(layers), constrained=False)
        for index, layer in enumerate(layers):
            bottom, inch = 1 - (index + 1) / len(layers), 1 / (row_height * len(layers))
            axes, colours = figure.add_axes((0.02, bottom + 0.25 * inch, 0.96, height * inch)), layer.colours()
            axes.set_axis_off()
            if self._slices:
                self._slices.draw(axes, self._grey, layer.values, colours, self.seed)
            elif isinstance(self.record.geometry, Surface):
                draw_cortex(axes, self.record.geometry, layer.values, colours, self.seed)
            else:
                draw_regions(axes, self.record.geometry.names(), layer.values, colours, self.seed)
            figure.text(0.02, bottom + (row_height - 0.3) * inch, layer.label, weight="bold")
            if layer.values.any():
                legend = figure.add_axes((0.66, bottom + (row_height - 0.24) * inch, 0.18, 0.11 * inch))
                add_legend(legend, colours, None if layer.hue else layer.ends)
            elif layer.is_thresholded:
                figure.text(0.75, bottom + (row_height - 0.3) * inch, "nothing to show", ha="center", color=style.GREY)
        return figure


def add_legend(axes: Axes, colours: ScalarMappable, ends: tuple[str, str] | None) -> None:
    low, high = colours.get_clim()
    axes.imshow(np.linspace(low, high, 128)[None], cmap=colours.cmap, aspect="auto", extent=(low, high, 0, 1))
    axes.set_axis_off()
    for value in {low, 0, high}:
        axes.text(
            value, -0.4, f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}", ha="center", va="top", size=style.SMALL
        )
    if ends:
        axes.text(-0.04, 0.4, ends[0], ha="right", va="center", color=style.LEADS, transform=axes.transAxes)
        axes.text(1.04, 0.4, ends[1], ha="left", va="center", color=style.FOLLOWS, transform=axes.transAxes)
