"""Figures that are not brains."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from gcm_bids.core.arrays import Array
from gcm_bids.model.summaries import Histograms, RunSummary
from gcm_bids.reports.figures import style


def draw_null(axes: Axes, histograms: Histograms, label: str) -> None:
    low, high = histograms["Range"]
    edges = np.linspace(low, high, len(histograms["Observed"]) + 1)
    axes.stairs(histograms["Null"], edges, fill=True, color="#cccccc", label="surrogate seeds")
    axes.stairs(histograms["Observed"], edges, color="black", label="the seed")
    axes.set(yscale="log", xlabel=label, ylabel="share of the map")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderpad=0)


def null_figure(histograms: Histograms, label: str, votes: dict[str, list[int]] | None = None) -> Figure:
    figure, (left, *right) = style.new_panels([4.3] * (2 if votes else 1))
    draw_null(left, histograms, label)
    if votes:
        for offset, colour, (name, counts) in zip(
            (-0.27, 0, 0.27), ("black", "#888888", "#cccccc"), votes.items(), strict=True
        ):
            orders = np.arange(1, len(counts) + 1)
            right[0].bar(orders + offset, np.divide(counts, sum(counts)), 0.27, color=colour, label=name.upper())
        right[0].set(
            xticks=orders,
            xlabel="order",
            ylabel="share of the sample",
            title="Order that each criterion prefers",
        )
        right[0].legend()
    return figure


def carpet_figure(
    runs: Sequence[RunSummary], threshold: float | None, dvars: Array | None, carpet: Array | None
) -> Figure:
    """Motion, DVARS and the carpets on one time axis, as far as they are there. Dummy volumes are left out."""
    lengths = [run["Volumes"] - run["DummyVolumes"] for run in runs]
    has_motion, starts = any(run["FramewiseDisplacement"] for run in runs), np.cumsum([0, *lengths])
    heights = [1.0] * (has_motion + (dvars is not None)) + ([] if carpet is None else [1.5, 1.5])
    figure = style.new_figure(sum(heights) + 0.7, constrained=False)
    spacing = {"left": 0.08, "right": 0.99, "top": 0.98, "bottom": 0.55 / (sum(heights) + 0.7), "hspace": 0.14}
    panels = list(
        figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=spacing)[:, 0]
    )
    panels[-1].set(xlim=(-0.5, starts[-1] - 0.5), xlabel="volume")
    cut = [
        (start + index - run["DummyVolumes"] - 0.5, 1)
        for run, start in zip(runs, starts, strict=False)
        for index in run["CensoredVolumes"]
    ]
    for axes in panels:
        axes.vlines(starts[1:-1] - 0.5, 0, 1, transform=axes.get_xaxis_transform(), color=style.LEADS, linewidth=0.8)
    for axes in panels[: len(panels) - 2 * (carpet is not None)]:
        axes.broken_barh(
            cut, (0, 1), transform=axes.get_xaxis_transform(), color=style.FOLLOWS, alpha=0.35, linewidth=0
        )
    if has_motion:
        axes = panels.pop(0)
        moves = [(run["FramewiseDisplacement"] or [np.nan] * run["Volumes"])[run["DummyVolumes"] :] for run in runs]
        axes.plot(np.concatenate(moves), color="black", linewidth=0.6)
        if threshold:
            axes.axhline(threshold, color=style.FOLLOWS, linestyle="--", linewidth=0.7)
        axes.set(ylim=(0, None), ylabel="motion\n(mm)")
    if dvars is not None:
        axes = panels.pop(0)
        for values, colour, label in zip(dvars, ("#aaaaaa", "black"), ("before", "after"), strict=True):
            axes.plot(values, color=colour, linewidth=0.6, label=label)
        axes.set(ylim=(0, None), ylabel="DVARS")
        axes.legend(loc="lower right", ncols=2, borderpad=0)
    for index, axes in enumerate(panels if carpet is not None else ()):
        assert carpet is not None
        extent = (-0.5, starts[-1] - 0.5, 0, 1)
        axes.imshow(
            carpet[..., index].T,
            cmap="gray",
            vmin=-2.5,
            vmax=2.5,
            aspect="auto",
            extent=extent,
            interpolation="nearest",
        )
        axes.set(yticks=[], ylabel=("before\ndenoising", "after\ndenoising")[index])
    return figure


def design_figure(names: Sequence[str], design: Array) -> Figure:
    """Each regressor is scaled to its own range."""
    figure = style.new_figure(4.2, 2.5 + 0.22 * len(names))
    axes, centred = figure.subplots(), design - np.nanmin(design, axis=0)
    reach = np.nanmax(centred, axis=0)
    scaled = np.divide(centred, reach, out=centred + 1, where=reach > 0)
    axes.imshow(scaled, cmap=colormaps["gray"].with_extremes(bad=style.FOLLOWS), aspect="auto", interpolation="nearest")
    axes.set_xticks(range(len(names)), names, rotation=90, size=style.SMALL)
    axes.set(ylabel="volume")
    return figure
