"""Networks drawn as arrows, on the brain or on a circle, and the charts of their regions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gcm_bids.core.arrays import Array
from gcm_bids.inference.verdicts import BEYOND, LAG, TIMING, UNCONFIRMED
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.glass import SEEN, draw_glass
from gcm_bids.reports.figures.regions import draw_regions
from gcm_bids.reports.findings.model import DIFFERENCE, FURTHER, VALUE

_MOST_ON_A_CIRCLE = 30
_LOOKS: dict[str, dict[str, Any]] = {
    TIMING: {"color": style.UNDIRECTED, "linewidth": 2.0},
    BEYOND: {"color": "black", "linewidth": 1.6},
    LAG: {"color": style.FOLLOWS, "linewidth": 0.9},
    DIFFERENCE: {"color": style.FOLLOWS, "linewidth": 0.9},
    UNCONFIRMED: {"color": "#999999", "linewidth": 0.7, "linestyle": "--"},
    VALUE: {"color": style.UNDIRECTED, "linewidth": 1.2},
    FURTHER: {"color": "#999999", "linewidth": 0.7},
}
_KEY = {TIMING: "change of timing", DIFFERENCE: "the lead differs", VALUE: "significant", FURTHER: "significant"}


class Arrow(NamedTuple):
    source: int
    target: int
    kind: str  # of its finding
    has_head: bool


def brain_figure(names: Sequence[str], centres: Array, arrows: Sequence[Arrow]) -> Figure:
    """The arrows between numbered regions, and their whole names below."""
    numbers = {
        node: number for number, node in enumerate(dict.fromkeys(node for arrow in arrows for node in arrow[:2]), 1)
    }
    n_columns = int(np.clip(135 // (max(len(names[node]) for node in numbers) + 5), 1, 6))
    n_lines = -(-len(numbers) // n_columns)
    below, height = 0.17 * n_lines + 0.1, 0.17 * n_lines + 3.9
    figure = style.new_figure(height, constrained=False)
    display = draw_glass(figure, (0, below / height, 1, 3.45 / height))
    for name, seen in SEEN.items():
        axes = display.axes[name].ax
        _draw_arrows(axes, centres[:, seen], arrows, shrink=3.5)
        for node, number in numbers.items():
            axes.plot(
                *centres[node, seen],
                "o",
                color=style.LEADS,
                markersize=7.5,
                markeredgecolor="white",
                markeredgewidth=0.4,
                zorder=4,
            )
            axes.text(
                *centres[node, seen], str(number), ha="center", va="center_baseline", size=4.5, color="white", zorder=5
            )
    for node, number in numbers.items():
        column, line = divmod(number - 1, n_lines)
        figure.text(
            0.02 + 0.97 * column / n_columns, (below - 0.17 * (line + 1)) / height, f"{number}  {names[node]}", size=6
        )
    _add_key(figure, arrows)
    return figure


def graph_figure(names: Sequence[str], arrows: Sequence[Arrow]) -> Figure:
    """The arrows between regions on a circle."""
    shown = (
        range(len(names))
        if len(names) <= _MOST_ON_A_CIRCLE
        else sorted({node for arrow in arrows for node in arrow[:2]})
    )
    points, reach = np.zeros((len(names), 2)), 1.15 + 0.042 * max(len(names[node]) for node in shown)
    figure = style.new_figure(side := min(style.WIDTH, 3.6 * reach), side)
    axes = figure.subplots()
    for rank, node in enumerate(shown):
        angle = 90 - 360 * (rank + 0.5) / len(shown)
        points[node], is_right = (np.cos(np.radians(angle)), np.sin(np.radians(angle))), angle > -90
        turn: dict[str, Any] = (
            {"rotation": angle + 180 * (not is_right), "rotation_mode": "anchor"} if len(shown) > 8 else {}
        )
        x, y = 1.08 * points[node]
        axes.text(x, y, names[node], ha="left" if is_right else "right", va="center", size=6, **turn)
    axes.plot(*points[list(shown)].T, "o", color=style.LEADS, markersize=6)
    _draw_arrows(axes, points, arrows, shrink=5)
    axes.set(aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_axis_off()
    _add_key(figure, arrows)
    return figure


def _draw_arrows(axes: Axes, points: Array, arrows: Sequence[Arrow], shrink: float) -> None:
    common = {"shrinkA": shrink, "shrinkB": shrink, "mutation_scale": 8, "connectionstyle": "arc3,rad=0.1"}
    for source, target, kind, has_head in reversed(arrows):
        look = common | _LOOKS[kind] | {"arrowstyle": "-|>" if has_head else "-"}
        axes.annotate("", points[target], points[source], arrowprops=look)


def _add_key(figure: Figure, arrows: Sequence[Arrow]) -> None:
    present = [kind for kind in _LOOKS if any(arrow.kind == kind for arrow in arrows)]
    lines = [Line2D([], [], **_LOOKS[kind]) for kind in present]
    figure.legend(lines, [_KEY.get(kind, kind) for kind in present], loc="upper left", ncols=3)


def latency_figure(names: Sequence[str], latency: Array, is_difference: bool) -> Figure:
    figure, [axes] = style.new_panels([style.WIDTH - 1.2], 1.6)
    limit = float(np.abs(latency).max()) or 1
    draw_regions(axes, names, latency, ScalarMappable(Normalize(-limit, limit), style.SIGNED), None)
    axes.set(xticks=[], ylabel="change in latency (s)" if is_difference else "latency (s)")
    return figure


def directions_figure(names: Sequence[str], directed: Array, is_link: Array) -> Figure:
    figure, [axes] = style.new_panels([3.4], 3.4)
    pairs = sorted(
        map(tuple, np.argwhere(directed > directed.T)), key=lambda cell: directed[cell[::-1]] - directed[cell]
    )
    for rank, (source, target) in enumerate(pairs):
        point, is_found = (
            (directed[target, source], directed[source, target]),
            is_link[source, target] or is_link[target, source],
        )
        axes.plot(
            *point, "o", color=style.FOLLOWS if is_found else style.GREY, fillstyle="full" if is_found else "none"
        )
        if is_found and rank < 6:
            axes.annotate(
                f"{names[source]} → {names[target]}", point, (6, -3), textcoords="offset points", size=style.SMALL
            )
    limit = 1.08 * np.nanmax(directed)
    axes.plot([0, limit], [0, limit], color=style.GREY, linewidth=0.8)
    axes.set(xlim=(-0.02 * limit, limit), ylim=(-0.02 * limit, limit), xlabel="B → A", ylabel="A → B")
    return figure
