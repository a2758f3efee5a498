"""Colours and figure set-up.

The colours are from Okabe and Ito's palette, and a test views them as colour-blind readers do. Each figure is as wide
as one, one and a half or two columns of a journal, with text of 5.5 to 7 points.
"""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

FOLLOWS, LEADS, SEED, GREY = "#D55E00", "#0072B2", "#000000", "#777777"
UNDIRECTED = "#762a83"
SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#08306b", LEADS, "#9fd0f0", "#f7f7f7", "#fbc98e", FOLLOWS, "#7f2704"]
)
# Without the white middle, for thresholded maps, whose smallest values matter too.
SIGNED_BOLD = LinearSegmentedColormap.from_list(
    "bold", [(0, "#08306b"), (0.25, LEADS), (0.4999, "#56B4E9"), (0.5, "#F0B030"), (0.75, FOLLOWS), (1, "#7f2704")]
)
UNSIGNED = LinearSegmentedColormap.from_list("unsigned", ["#f7f7f7", "#c2a5cf", "#762a83", "#40004b"])
UNSIGNED_BOLD = LinearSegmentedColormap.from_list("unsigned bold", ["#e066ff", "#9400d3", "#40004b"])
SERIES = (LEADS, FOLLOWS, "#000000")
BRAIN_GREYS = (0.45, 0.85)
WIDTH = 10.5  # of two columns, in the units in which figures are laid out
SMALL = 5.5  # points
COLUMNS_MM = (89, 120, 183)
_INCHES = COLUMNS_MM[-1] / 25.4 / WIDTH  # for one unit

_DATE = {"svg": "Date", "pdf": "CreationDate"}
_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.titlesize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    **{f"{axis}tick.major.{name}": value for axis in "xy" for name, value in (("size", 2.5), ("width", 0.6))},
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's label is text
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "gcm_bids",  # the same figure gives the same file
    "pdf.fonttype": 42,
}


def applied() -> AbstractContextManager[None]:
    """Figures are made and saved within this, so that a user's own Matplotlib settings stay as they are."""
    return mpl.rc_context(_STYLE)


def new_figure(height: float, width: float = WIDTH, *, constrained: bool = True) -> Figure:
    """As wide as the narrowest column that is not much too narrow."""
    column = next((mm for mm in COLUMNS_MM if mm / 25.4 >= 0.9 * width * _INCHES), COLUMNS_MM[-1])
    return Figure((column / 25.4, height * _INCHES), dpi=200, layout="constrained" if constrained else None)


def new_panels(widths: Sequence[float], height: float = 1.9) -> tuple[Figure, list[Axes]]:
    """A row of axes with fixed margins. A report has many, and a layout engine triples their cost."""
    left, below, above = 0.85, 0.55, 0.35
    whole_width, whole_height = sum(widths) + left * len(widths) + 0.1, below + height + above
    figure, start, panels = new_figure(whole_height, whole_width, constrained=False), left, []
    for width in widths:
        panels.append(
            figure.add_axes((start / whole_width, below / whole_height, width / whole_width, height / whole_height))
        )
        start += width + left
    return figure, panels


def encode(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """As "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    options: dict[str, Any] = (
        {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {"metadata": {_DATE[kind]: None}}
    )
    with applied():
        figure.savefig(buffer, format=kind, dpi=dpi, **options)
    return buffer.getvalue()
