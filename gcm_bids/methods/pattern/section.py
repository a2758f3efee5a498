"""The section of `--method pattern`."""

from collections.abc import Iterator

from gcm_bids.methods.pattern.summary import PATTERN, PatternSummary
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.charts import null_figure
from gcm_bids.reports.reading.clusters import peaks, read_clusters
from gcm_bids.reports.sections.cluster_tables import cluster_listing
from gcm_bids.reports.sections.map_findings import subject_findings
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.reports.text.verdicts import cluster_finding
from gcm_bids.store.records import Record

_OUTCOMES = {
    "converged": "Both then stayed put.",
    "cycle": "They then went round in a circle.",
    "cap": "They were still moving.",
}


def section(record: Record) -> Iterator[Block]:
    summaries = record.summaries(PATTERN)
    if summaries and (refinement := summaries[0].get("Refinement")):
        yield Heading("Refinement of the pattern seeds")
        rows = [
            [step, *("{:g}, {:g}, {:g}".format(*mm) for mm in pair)] for step, pair in enumerate(refinement["Path"])
        ]
        yield Listing(
            ["Round", *(f"{name} (mm)" for name in refinement["Seeds"])], rows, _OUTCOMES[refinement["Outcome"]]
        )
    for summary in summaries:
        entities = summary["Entities"]
        clusters = read_clusters(record, entities, "patdgc")
        seed = record.values("mask", {"seed": entities["seed"], "desc": "pattern"})
        centre = record.geometry.coordinates()[seed > 0].mean(axis=0).tolist()
        view = View(record, seed, [centre, *peaks(clusters)])
        yield Heading(f"Patterns. {title_of(entities)}", cluster_finding(clusters))
        yield from subject_findings(view, entities, "patdgc")
        yield Paragraph(
            f"{summary['SeedSeries']} seed series at order {summary['Order']}, on {summary['RowsUsed']:,} rows. "
            f"Windows left out: {summary['OverlappingWindows']} that overlap the seed, and "
            f"{summary['SingularWindows']} that are singular. {summary['CollinearWindows']} collinear windows were "
            "analysed without their redundant voxels."
        )
        significant = record.statmap(entities, "patdgc", "thresh")
        reversal = record.statmap(entities, "pattrgc", "effect")
        layers = [
            Layer("patdgc, significant", significant, is_thresholded=True),
            Layer("pattrgc in the same places, untested", reversal * (significant != 0), is_thresholded=True),
        ]
        yield Picture(
            entities | {"desc": "pattern"},
            view.figure(layers),
            f"Significant means q < {record.settings['fdr']:g}. A shared pattern with unequal noise also gives a "
            "patdgc, but then pattrgc is near 0.",
        )
        yield cluster_listing(clusters, "Peak patdgc")
        yield from subject_repeatability(record, entities, "statmap", "patdgc")
        yield Folded("The unthresholded map, its control and the null", list(_evidence(view, summary)))


def _evidence(view: View, summary: PatternSummary) -> Iterator[Block]:
    record, entities = view.record, summary["Entities"]
    layers = [
        Layer("patdgc", record.statmap(entities, "patdgc", "effect")),
        Layer("pattrgc, after time reversal", record.statmap(entities, "pattrgc", "effect")),
        Layer("avgdgc, the control from window averages", record.statmap(entities, "avgdgc", "effect")),
    ]
    yield Picture(
        entities | {"desc": "patternall"}, view.figure(layers), "What the control lacks is carried by the pattern."
    )
    figure = null_figure(summary["Histograms"], "patdgc, in standard deviations of its null")
    yield Picture(entities | {"desc": "patternnull"}, figure, "Windows of every size, scaled to one null.")
