"""Maps of regional series: a bar for each region."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from gcm_bids.core.arrays import Array
from gcm_bids.reports.figures import style

_MOST_LABELS = 24
_NAMED_EXTREMES = 3


def draw_regions(axes: Axes, names: Sequence[str], values: Array, colours: ScalarMappable, seed: Array | None) -> None:
    places, reach = np.arange(len(names)), float(np.abs(values).max()) or 1
    axes.bar(
        places, values, 0.85, color=colours.to_rgba(values), edgecolor=style.GREY, linewidth=12 / len(names) ** 1.2
    )
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    if seed is not None:
        axes.plot(places[seed > 0], np.zeros(np.count_nonzero(seed)), "s", color=style.SEED, markersize=6)
    axes.set(xlim=(-0.6, len(names) - 0.4), ylim=(-1.15 * reach, 1.15 * reach))
    if len(names) <= _MOST_LABELS and len(names) * max(map(len, names)) <= 150:
        for place, name in enumerate(names):
            below = axes.get_xaxis_transform()
            axes.text(place, 0, name, ha="center", va="top", size=style.SMALL, transform=below)
        return
    strongest = [names[place] for place in np.argsort(-np.abs(values))[:_NAMED_EXTREMES] if values[place]]
    text = "Regions in the order of the table." + (f" Strongest: {', '.join(strongest)}." if strongest else "")
    axes.text(0, 0, text, va="top", size=style.SMALL, transform=axes.transAxes)
