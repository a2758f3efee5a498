"""The section of `--method spectral`."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.io.tables import read_table
from gcm_bids.methods.spectral.summary import SPECTRAL, SpectralSummary
from gcm_bids.model.keys import CaseKey
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.brain import Layer
from gcm_bids.reports.findings.links import link_findings
from gcm_bids.reports.reading.clusters import peaks, read_clusters
from gcm_bids.reports.sections.cluster_tables import cluster_listing
from gcm_bids.reports.sections.map_findings import subject_findings
from gcm_bids.reports.sections.networks import plain_network
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.sections.scan import around_seed
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.reports.text.verdicts import cluster_finding
from gcm_bids.store.records import Record

_PLOTTED = 4


def section(record: Record) -> Iterator[Block]:
    for summary in record.summaries(SPECTRAL):
        entities, band = summary["Entities"], "{:g}–{:.3g} Hz".format(*summary["Band"])
        text = f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows. A lag here may be blood flow too."
        if not (case := CaseKey.of(entities)).is_map:
            findings = link_findings(record, case, dict.fromkeys(["spectrgc", "specdgc"]))
            yield from plain_network(record, findings, f"{band}. {text}", "q", record.settings["fdr"])
            continue
        clusters = {name: read_clusters(record, entities, name) for name in ("spectrgc", "specdgc")}
        yield Heading(f"Granger causality at {band}. {title_of(entities)}", cluster_finding(clusters["spectrgc"]))
        view = around_seed(record, entities, peaks(clusters["spectrgc"]))
        yield from subject_findings(view, entities, "spectrgc")
        yield Paragraph(text)
        layers = [
            Layer(f"{name}, significant", record.statmap(entities, name, "thresh"), is_thresholded=True)
            for name in clusters
        ]
        figure = view.figure(layers)
        yield Picture(entities | {"desc": "spectral"}, figure, f"Significant means q < {record.settings['fdr']:g}.")
        measure = "spectrgc" if clusters["spectrgc"] else "specdgc"
        yield cluster_listing(clusters[measure], f"Peak {measure}")
        if clusters[measure]:
            yield _spectra(record, summary, measure, min(len(clusters[measure]), _PLOTTED))
        yield from subject_repeatability(record, entities, "statmap", "spectrgc")


def _spectra(record: Record, summary: SpectralSummary, measure: str, n_clusters: int) -> Picture:
    table = read_table(record.paths("spectra", summary["Entities"] | {"meas": measure})[0])
    figure, panels = style.new_panels([1.75] * n_clusters, 1.7)
    for number, axes in enumerate(panels, start=1):
        rows = np.flatnonzero(table.numbers("cluster") == number)
        axes.axvspan(*summary["Band"], color="#eeeeee")
        for name, colour in (("seed2vox", style.FOLLOWS), ("vox2seed", style.LEADS)):
            axes.plot(table.numbers("frequency")[rows], table.numbers(name)[rows], color=colour)
        axes.set(title=f"Cluster {number}", xlabel="Hz", ylabel="influence" if number == 1 else "", ylim=(0, None))
    caption = "Influence by frequency: from the seed in orange, and to the seed in blue. The band is grey."
    return Picture(summary["Entities"] | {"desc": "spectra"}, figure, caption)
