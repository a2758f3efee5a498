"""Goebel et al. 2003, section 3: one link, seen as neural activity, as BOLD, and sampled."""

from typing import Any

import numpy as np

from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.measures.geweke import granger_runs
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate import Link, Network, simulate_bold
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent, series_of

# The paper's order, and how the level is made.
_LEVELS: dict[str, tuple[int, dict[str, Any]]] = {
    "neural": (1, {"tr": 0.1, "n_volumes": 1000, "hrf": None, "bold_noise": 0, "scanner_noise": 0}),
    "BOLD": (5, {"tr": 0.1, "n_volumes": 1000, "scanner_noise": 0}),
    "sampled": (2, {"tr": 0.5, "n_volumes": 200, "scanner_noise": 0.1}),
}


def run(effort: Effort) -> Evidence:
    network = Network(2, [Link(0, 1, 0.5)], persistence=0.8454, step=0.1)
    figure = style.new_figure(5)
    instantaneous = []
    for (level, (order, how)), (left, right) in zip(
        _LEVELS.items(), figure.subplots(3, 2, width_ratios=[3, 1]), strict=True
    ):
        runs = simulate_bold(network, n_runs=effort.runs(1000, 100), random_state=1, **how)
        x, y = runs[..., 0], runs[..., 1]
        real, null = granger_runs(x, y, order), granger_runs(x, np.roll(y, 1, axis=0), order)
        found = float(np.mean((pooled_p(real.x_to_y, null.x_to_y) < 0.05) & (real.difference > 0)))
        means = [real.x_to_y.mean(), real.y_to_x.mean(), real.instantaneous.mean()]
        instantaneous.append(means[2])
        yield Finding(
            f"x→y is significant and dominant at the {level} level",
            f"in {percent(found)} of runs; x→y {means[0]:.3f}, y→x {means[1]:.3f}",
            found >= 0.95,
        )
        if level == "sampled":
            false = float(np.mean(pooled_p(real.y_to_x, null.y_to_x) < 0.05))
            yield Finding("After sampling, y→x is not significant", f"it is in {percent(false)} of runs", false < 0.1)
        for series, name, colour in ((x[0], "x", style.LEADS), (y[0], "y", style.FOLLOWS)):
            left.plot(how["tr"] * np.arange(len(series)), series, color=colour, linewidth=0.8, label=name)
        left.set(ylabel=level)
        right.bar(["x→y", "y→x", "inst"], means, color=[style.LEADS, style.FOLLOWS, style.GREY])
    left.set(xlabel="time (s)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper left", ncols=2)
    yield Finding(
        "The instantaneous term grows at each level",
        series_of(instantaneous, 3),
        bool((np.diff(instantaneous) > 0).all()),
    )
    yield Picture({"desc": "levels"}, figure, "Figure 2 of the paper: one run at each level, and the mean terms.")
