"""The section of `--method coherency`."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.io.analysis import Analysis
from gcm_bids.io.names import without
from gcm_bids.reports import style
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture, title_of
from gcm_bids.reports.brain import Layer, brain_png
from gcm_bids.reports.charts import draw_null
from gcm_bids.reports.clusters import HAEMODYNAMIC_CAVEAT, cluster_listing, peaks, read_clusters
from gcm_bids.reports.data import seed_of

_MOST_POINTS = 4000


def coherency_section(analysis: Analysis) -> Iterator[Block]:
    for summary in analysis.summaries("coherency"):
        entities = summary["Entities"]
        clusters, (seed, centre) = read_clusters(analysis, entities, "delay"), seed_of(analysis, entities)
        coherence, delay = analysis.statmap(entities, "coh", "thresh"), analysis.statmap(entities, "delay", "effect")
        layers = [
            Layer("Coherence, significant", coherence, None, 1),
            Layer("Delay (s), wherever coherent", delay * (coherence > 0), is_thresholded=True),
            Layer(
                "Delay (s), significant and precise", analysis.statmap(entities, "delay", "thresh"), is_thresholded=True
            ),
        ]
        if "given" in entities:
            plain = without(entities, "given")
            layers.insert(
                0, Layer("Plain coherence, for comparison", analysis.statmap(plain, "coh", "thresh"), None, 1)
            )
        yield Heading(f"Coherency. {title_of(entities)}")
        caption = f"{summary['RowsUsed']:,} volumes in windows of {summary['WindowLength']}."
        yield Picture(
            entities | {"desc": "coherency"}, brain_png(analysis, layers, seed, centre + peaks(clusters)), caption
        )
        yield cluster_listing(clusters, "Peak delay (s)")

        compared = bool(analysis.summaries("gcm") and coherence.any())
        figure = style.new_figure(2.7, style.WIDTH if compared else 6)
        first, *second = figure.subplots(1, 1 + compared, squeeze=False)[0]
        draw_null(first, summary["Histograms"], "coherence")
        caption = "Coherence against its null."
        if compared:
            shown = np.flatnonzero(coherence)[:: np.count_nonzero(coherence) // _MOST_POINTS + 1]
            dgc = analysis.statmap(entities, "dgc", "effect")[shown]
            second[0].plot(delay[shown], dgc, ".", color="black", markersize=3, alpha=0.5)
            second[0].axhline(0, color=style.GREY, linewidth=0.6)
            second[0].axvline(0, color=style.GREY, linewidth=0.6)
            second[0].set(xlabel="delay (s)", ylabel="dgc", title="Where the seed is coherent")
            caption += (
                f" dgc and delay agree in sign in {np.mean(dgc * delay[shown] > 0):.0%} of the coherent places. dgc "
                "also grows with coupling and with unequal noise; delay does not."
            )
        yield Picture(entities | {"desc": "coherencynull"}, style.to_png(figure), caption)
    yield Paragraph(HAEMODYNAMIC_CAVEAT, is_caveat=True)
