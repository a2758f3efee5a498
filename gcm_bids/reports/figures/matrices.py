"""Networks drawn as matrices. Rows are sources, and the regions are ordered by the networks of their atlas."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from gcm_bids.core.arrays import Array
from gcm_bids.io.matrices import among
from gcm_bids.reports.figures import style
from gcm_bids.reports.reading.matrices import facts_of, load_matrix
from gcm_bids.store.records import Record

_TITLES = {"seed2vox": "row to column"}
_MOST_LABELS, _MOST_SMALL_LABELS, _MOST_DOTS = 120, 20, 4000


def matrix_figure(
    names: Sequence[str], matrix: Array, networks: Sequence[str], label: str, marked: Array | None
) -> Figure:
    """One large matrix. Up to 120 regions have their whole names."""
    has_labels, longest = len(names) <= _MOST_LABELS, max(map(len, names))
    size = min(7, 330 / len(names))
    side = min(style.WIDTH, 3.6 + 0.16 * len(names) + 0.012 * size * longest)
    # With too little height, the layout cuts off the labels above a square matrix.
    figure = style.new_figure(side - 0.3 + 0.07 * max(map(len, networks), default=0) * has_labels, side)
    axes = figure.subplots()
    image, order = _draw(axes, matrix, networks, marked)
    is_clipped = np.nanmax(np.abs(matrix)) > image.get_clim()[1]
    extend = ("both" if image.get_clim()[0] else "max") if is_clipped else "neither"
    figure.colorbar(image, shrink=0.35, label=label, pad=0.02, extend=extend)
    if not np.nan_to_num(matrix).any():
        axes.set_title("nothing to show")
    middles = _divide(axes, [networks[index] for index in order])
    if has_labels:
        _label(axes, range(len(names)), [names[index] for index in order], size)
        if middles:
            top = axes.secondary_xaxis("top")
            top.set_xticks(list(middles.values()), list(middles), rotation=90, size=6)
            top.tick_params(length=0)
    elif middles:
        _label(axes, list(middles.values()), list(middles), 7)
    else:
        ticks = range(0, len(names), len(names) // 50 + 1)
        _label(axes, ticks, [names[tick] for tick in ticks], style.SMALL)
    axes.set(ylabel="from", xlabel="to")
    return figure


def matrices_figure(
    record: Record, entities: dict[str, str], panels: Sequence[tuple[str, Array | None]], names: Sequence[str]
) -> Figure:
    """Each panel is a measure, and the cells among `names` to mark as significant."""
    n_columns, n_rows, facts = min(len(panels), 3), -(-len(panels) // 3), facts_of(record, entities)
    figure = style.new_figure(3.2 * n_rows, style.WIDTH * n_columns / 3)
    figure.set_layout_engine("constrained", wspace=0.08)
    for index, (measure, marked) in enumerate(panels, start=1):
        matrix = among(names, *load_matrix(record, entities, measure, "effect"))
        axes = figure.add_subplot(n_rows, n_columns, index)
        has_labels, networks = len(names) <= _MOST_SMALL_LABELS and max(map(len, names)) <= 20, facts.networks(names)
        image, order = _draw(axes, matrix, networks, marked if has_labels else None)
        figure.colorbar(image, shrink=0.7)
        _divide(axes, [networks[index] for index in order])
        _label(axes, range(len(names) * has_labels), [names[index] for index in order if has_labels], style.SMALL)
        axes.set(title=_TITLES.get(measure, measure))
    return figure


def _draw(axes: Axes, matrix: Array, networks: Sequence[str], marked: Array | None) -> tuple[AxesImage, Array]:
    first = {network: index for index, network in enumerate(dict.fromkeys(filter(None, networks)))}
    order = np.argsort([first.get(network, len(first)) for network in networks], kind="stable")
    # In a large matrix, a few extreme links would leave all others pale.
    limit, is_signed = np.nanpercentile(np.abs(matrix), 100 if len(matrix) <= 30 else 99.5) or 1, np.nanmin(matrix) < 0
    colours = (style.SIGNED if is_signed else style.UNSIGNED).with_extremes(bad="#dddddd")
    shown = matrix[np.ix_(order, order)]
    image = axes.imshow(shown, cmap=colours, vmin=-limit * is_signed, vmax=limit, interpolation="none")
    if marked is not None and marked.sum() <= _MOST_DOTS:
        size, cells = float(np.clip(90 / len(matrix), 1.8, 3.5)), np.argwhere(marked[np.ix_(order, order)])
        axes.plot(
            *cells.T[::-1],
            "o",
            color="black",
            markeredgecolor="white",
            markeredgewidth=0.3,
            markersize=size,
        )
    return image, order


def _divide(axes: Axes, networks: Sequence[str]) -> dict[str, float]:
    """Draw lines between the networks, and return the middle of each."""
    middles, start = {}, 0
    for network, members in groupby(networks) if any(networks) else ():
        size = len(list(members))
        middles[network or "no network"], start = start + (size - 1) / 2, start + size
        if start < len(networks):
            axes.axhline(start - 0.5, color="black", linewidth=0.4)
            axes.axvline(start - 0.5, color="black", linewidth=0.4)
    return middles


def _label(axes: Axes, ticks: Sequence[float], labels: Sequence[str], size: float) -> None:
    axes.set_xticks(ticks, labels, rotation=90, size=size)
    axes.set_yticks(ticks, labels, size=size)
    axes.tick_params(length=0, pad=1.5)
