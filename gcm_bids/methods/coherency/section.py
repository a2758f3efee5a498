"""The section of `--method coherency`."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.io.names import without
from gcm_bids.methods.coherency.summary import COHERENCY, CoherencySummary
from gcm_bids.model.keys import CaseKey
from gcm_bids.reports.blocks import Block, Folded, Heading, Paragraph, Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.charts import draw_null
from gcm_bids.reports.reading.clusters import peaks, read_clusters
from gcm_bids.reports.sections.cluster_tables import cluster_listing
from gcm_bids.reports.sections.map_findings import subject_findings
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.sections.scan import around_seed
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.reports.text.verdicts import cluster_finding
from gcm_bids.store.records import Record

_LEAST_POINTS, _MOST_POINTS = 20, 4000


def section(record: Record) -> Iterator[Block]:
    for summary in record.summaries(COHERENCY):
        entities = summary["Entities"]
        clusters = read_clusters(record, entities, "delay")
        view = around_seed(record, entities, peaks(clusters))
        yield Heading(
            f"Coherency. {title_of(entities)}",
            cluster_finding(clusters) if clusters else "No delay is both significant and precise",
        )
        yield from subject_findings(view, entities, "delay")
        yield Paragraph(f"{summary['RowsUsed']:,} volumes in windows of {summary['WindowLength']}.")
        layers = [
            Layer("Coherence, significant", record.statmap(entities, "coh", "thresh"), None, 1, is_thresholded=True),
            Layer(
                "Delay (s), significant and precise", record.statmap(entities, "delay", "thresh"), is_thresholded=True
            ),
        ]
        if CaseKey.of(entities).given and record.has_statmap(without(entities, "given"), "coh"):
            plain = record.statmap(without(entities, "given"), "coh", "thresh")
            layers.insert(0, Layer("Plain coherence, for comparison", plain, None, 1, is_thresholded=True))
        yield Picture(
            entities | {"desc": "coherency"},
            view.figure(layers),
            f"Significant means q < {record.settings['fdr']:g}, and precise a 95 % interval within "
            f"±{record.settings['delay_precision']:g} s.",
        )
        yield cluster_listing(clusters, "Peak delay (s)")
        yield from subject_repeatability(record, entities, "statmap", "coh")
        yield Folded("All delays, and the null", list(_evidence(view, summary)))


def _evidence(view: View, summary: CoherencySummary) -> Iterator[Block]:
    record, entities = view.record, summary["Entities"]
    is_coherent, delay = record.statmap(entities, "coh", "thresh") > 0, record.statmap(entities, "delay", "effect")
    figure = view.figure([Layer("Delay (s)", delay * is_coherent, is_thresholded=True)])
    yield Picture(entities | {"desc": "coherencyall"}, figure, "Wherever the coherence is significant.")
    compared = bool(record.has_statmap(entities, "dgc") and is_coherent.sum() >= _LEAST_POINTS)
    figure, (first, *second) = style.new_panels([4.3] * (1 + compared))
    draw_null(first, summary["Histograms"], "coherence")
    caption = "Coherence against its null."
    if compared:
        shown = np.flatnonzero(is_coherent)[:: is_coherent.sum() // _MOST_POINTS + 1]
        dgc = record.statmap(entities, "dgc", "effect")[shown]
        second[0].plot(delay[shown], dgc, ".", color="black", markersize=3, alpha=0.5)
        second[0].axhline(0, color=style.GREY, linewidth=0.6)
        second[0].axvline(0, color=style.GREY, linewidth=0.6)
        second[0].set(xlabel="delay (s)", ylabel="dgc", title="Where the seed is coherent")
        caption += (
            f" dgc and delay agree in sign in {np.mean(dgc * delay[shown] > 0):.0%} of the coherent places. dgc "
            "also grows with coupling and with unequal noise; delay does not."
        )
    yield Picture(entities | {"desc": "coherencynull"}, figure, caption)
