"""The group report's figures that are not brains."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import ConvexHull
from scipy.special import stdtrit

from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Comparison, Slope
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.findings.model import Place


def seed_positions_figure(brain: Array, centres: Array) -> Figure:
    """Each subject's seed on three outlines of `brain`, (n, 3) in mm."""
    figure = style.new_figure(2.8)
    views = ((0, 1, "from above"), (0, 2, "from behind"), (1, 2, "from the right"))
    for axes, (across, up, title) in zip(figure.subplots(1, 3), views, strict=True):
        points = brain[np.isfinite(brain).all(axis=1)][:, [across, up]]
        if np.linalg.matrix_rank(points - points[0], tol=0.01) == 2:  # a single slice has no outline from its side
            axes.fill(*points[ConvexHull(points).vertices].T, color="#e3e3e3")
        axes.plot(centres[:, across], centres[:, up], "o", color=style.SEED, markeredgecolor="white")
        axes.set(aspect="equal", title=title, xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
    return figure


def null_maximum_figure(test: GroupTestSummary) -> Figure:
    null, (figure, [axes]) = test["NullMaximum"], style.new_panels([4], 1.4)
    axes.stairs(null["Counts"], null["Edges"], fill=True, color="#cccccc")
    axes.axvline(null["Critical"], color=style.GREY, linestyle="--", label=f"p = {ALPHA:g}")
    axes.axvline(null["Observed"], color="black", label="observed")
    axes.set(xlabel=f"most extreme {test.get('Statistic', 't')}", ylabel="relabellings", yticks=[])
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderpad=0)
    return figure


def subjects_picture(test: GroupTestSummary, comparison: Comparison, titles: Sequence[str]) -> Picture:
    """Each subject's value in the first findings, against its group or the tested variable."""
    found, between = test["ClusterValues"], comparison.between
    is_slope = isinstance(between, Slope)
    x = np.array([between.values[subject] if between else 0 for subject in test["Subjects"]])
    figure = style.new_figure(3.4, 1 + (3.2 if is_slope else 2.2) * len(found))
    for index, (axes, values) in enumerate(zip(figure.subplots(1, len(found), squeeze=False)[0], found, strict=True)):
        if isinstance(between, Slope):
            _draw_slope(axes, x, np.array(values), between.column)
        else:
            _draw_groups(axes, x, np.array(values), between.names[::-1] if between else [])
        axes.set(title=titles[index], ylabel="" if index else f"mean {test['Measure']}")
        axes.title.set_size(6)
        axes.yaxis.set_major_locator(MaxNLocator(5))
    line = "the least-squares line and its 95 % band" if is_slope else "the mean"
    adjusted = " The values are not adjusted for the nuisance variables." if test["Nuisance"] else ""
    caption = (
        f"Each subject, with {line}.{adjusted} These data chose the places, so the effect looks larger than it is."
    )
    desc = test["Entities"].get("desc", "") + "subjects"
    return Picture(test["Entities"] | {"meas": test["Measure"], "desc": desc}, figure, caption)


def sides_figure(places: Sequence[Place]) -> Figure:
    """A panel for each place, with each side's mean and interval."""
    figure = style.new_figure(3.4, 0.4 + (1.5 + 0.4 * len(places[0].sides)) * len(places))
    for axes, place in zip(figure.subplots(1, len(places), squeeze=False)[0], places, strict=True):
        source, target = (
            place.source if place.cluster is None else "the seed",
            place.target or f"cluster {place.cluster}",
        )
        axes.axhline(0, color=style.GREY, linewidth=0.5)
        for x, side in enumerate(place.sides):
            colour = {1: style.FOLLOWS, -1: style.LEADS, 0: style.GREY}[side.direction]
            axes.vlines(x, *side.interval, color=colour)
            axes.plot(x, side.mean, "o", color=colour, markerfacecolor=colour if side.direction else "white")
        _name_groups(axes, [side.name for side in place.sides])
        if (measure := MEASURES[place.sides_of]).is_lead:
            title, sign = f"{fill(source, 20)} and\n{fill(target, 24)}", "\n(above 0: the first leads)"
        else:
            title, sign = fill(measure.ends_in_words(source, target), 24), ""
        axes.set_title(title, size=6)
        axes.set_ylabel(place.sides_of + sign, size=6)
        axes.yaxis.set_major_locator(MaxNLocator(5))
    return figure


def _name_groups(axes: Axes, names: Sequence[str]) -> None:
    is_tight = len("".join(names)) > 16
    axes.set_xticks(range(len(names)), names, rotation=30 * is_tight, ha="right" if is_tight else "center")
    axes.set(xlim=(-0.6, max(len(names), 1) - 0.4))


def _draw_groups(axes: Axes, places: Array, values: Array, names: Sequence[str]) -> None:
    axes.axhline(0, color=style.GREY, linewidth=0.5)
    for place in np.unique(places):
        own = values[places == place]
        axes.plot(place + np.linspace(-0.2, 0.2, len(own)), own, "o", color="black", markersize=2.5)
        axes.hlines(own.mean(), place - 0.32, place + 0.32, color=style.FOLLOWS)
    _name_groups(axes, names)


def _draw_slope(axes: Axes, x: Array, values: Array, column: str) -> None:
    dof = len(values) - 2
    line, along = np.polynomial.Polynomial.fit(x, values, 1), np.linspace(x.min(), x.max(), 50)
    variance = np.sum((values - line(x)) ** 2) / dof * (1 / len(x) + (along - x.mean()) ** 2 / (len(x) * x.var()))
    margin = stdtrit(dof, 0.975) * np.sqrt(variance)
    axes.fill_between(along, line(along) - margin, line(along) + margin, color=style.FOLLOWS, alpha=0.18, linewidth=0)
    axes.plot(along, line(along), color=style.FOLLOWS)
    axes.plot(x, values, "o", color="black", markersize=2.5)
    axes.set(xlabel=column)
