"""The group report's figures that are not brains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.spatial import ConvexHull

from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.reports import style


def seed_positions_png(brain: Array, centres: Array) -> bytes:
    """Each subject's seed on three outlines of `brain`, (n, 3) in mm."""
    figure = style.new_figure(2.8)
    views = ((0, 1, "from above"), (0, 2, "from behind"), (1, 2, "from the right"))
    for axes, (across, up, title) in zip(figure.subplots(1, 3), views, strict=True):
        points = brain[np.isfinite(brain).all(axis=1)][:, [across, up]]
        if np.linalg.matrix_rank(points - points[0], tol=0.01) == 2:  # a single slice has no outline from its side
            axes.fill(*points[ConvexHull(points).vertices].T, color="#e3e3e3")
        axes.plot(centres[:, across], centres[:, up], "o", color=style.SEED, markeredgecolor="white")
        axes.set(aspect="equal", title=title, xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
    return style.to_png(figure)


def evidence_png(test: GroupTestSummary) -> bytes:
    """The permutation distribution, and each subject's value in the first clusters."""
    clusters, null = test.get("ClusterValues", []), test["NullMaximum"]
    figure, (first, *others) = style.new_panels([2.3] + [0.95] * len(clusters), 1.5)
    first.stairs(null["Counts"], null["Edges"], fill=True, color="#cccccc")
    first.axvline(null["Critical"], color=style.GREY, linestyle="--", label=f"p = {ALPHA:g}")
    first.axvline(null["Observed"], color="black", label="observed")
    first.set(xlabel=f"most extreme {test.get('Statistic', 't')}", ylabel="relabellings", yticks=[])
    first.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderpad=0)
    for number, (axes, values) in enumerate(zip(others, clusters, strict=True), start=1):
        _draw_subjects(axes, values, test)
        axes.set(title=f"Cluster {number}", ylabel=f"mean {test['Measure']}" if number == 1 else "")
        axes.yaxis.set_major_locator(MaxNLocator(4))
    return style.to_png(figure)


def _draw_subjects(axes: Axes, values: list[float], test: GroupTestSummary) -> None:
    places = np.array(test["Variable"] or np.zeros(len(values)))
    if test["Groups"] or not test["Variable"]:
        places = places + np.linspace(-0.25, 0.25, len(values))
        names = test["Groups"][::-1] if test["Groups"] else []
        axes.set_xticks(range(len(names)), [name[:10] for name in names], rotation=20)
        axes.margins(x=0.3)
    axes.axhline(0, color=style.GREY, linewidth=0.7)
    axes.plot(places, values, "o", color="black", markersize=3.5)
