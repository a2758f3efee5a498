"""The figure of `gcm_tools power`."""

from collections.abc import Sequence
from itertools import cycle, groupby

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gcm_bids.inference.margin import PROBABLY
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.reports.figures import style
from gcm_bids.simulate.planning import VERDICTS, Outlook

_DASHES = ("-", "--", ":", "-.")


def power_figure(outlooks: Sequence[Outlook]) -> Figure:
    """One column for each verdict, with its power above its error rate, and one line for each design."""
    rows = {"power": ("Planted links found (%)", PROBABLY)}
    if outlooks[0].error_rate is not None:
        rows["error_rate"] = "Null studies with a result (%)", ALPHA
    figure = style.new_figure(0.5 + 2.4 * len(rows))
    grid = figure.subplots(len(rows), len(VERDICTS), sharex=True, sharey=True, squeeze=False)
    sizes = sorted({each.n_subjects for each in outlooks})
    for (name, (label, mark)), row in zip(rows.items(), grid, strict=True):
        row[0].set_ylabel(label)
        for verdict, axes in zip(VERDICTS, row, strict=True):
            own = (each for each in outlooks if each.verdict == verdict)
            looks = cycle((colour, dashes) for dashes in _DASHES for colour in style.SERIES)
            for (design, points), (colour, dashes) in zip(groupby(own, _design), looks, strict=False):
                x, y = zip(*sorted((each.n_subjects, 100 * getattr(each, name)) for each in points), strict=True)
                axes.plot(x, y, dashes, color=colour, marker="o", label=design, clip_on=False)
            axes.axhline(100 * mark, color=style.GREY, linewidth=0.6, zorder=0)
            axes.set(xscale="log", ylim=(0, 100))
            axes.set_xticks(sizes, list(map(str, sizes)))
            axes.xaxis.set_minor_locator(NullLocator())
    for verdict, top, bottom in zip(VERDICTS, grid[0], grid[-1], strict=True):
        top.set_title(verdict)
        bottom.set_xlabel("Subjects")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _design(outlook: Outlook) -> str:
    return f"{outlook.minutes:g} min at TR {outlook.tr:g} s"
