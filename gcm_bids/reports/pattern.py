"""The section of `--method pattern`."""

from collections.abc import Iterator
from typing import Any

from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture, title_of
from gcm_bids.reports.brain import Layer, View
from gcm_bids.reports.charts import null_png
from gcm_bids.reports.clusters import cluster_finding, cluster_listing, peaks, read_clusters

_OUTCOMES = {
    "converged": "Both then stayed put.",
    "cycle": "They then went round in a circle.",
    "cap": "They were still moving.",
}


def pattern_section(analysis: Analysis) -> Iterator[Block]:
    summaries = analysis.summaries("pattern")
    if refinement := summaries[0]["Refinement"]:
        yield Heading("Refinement of the pattern seeds")
        rows = [
            [step, *("{:g}, {:g}, {:g}".format(*mm) for mm in pair)] for step, pair in enumerate(refinement["Path"])
        ]
        yield Listing(
            ["Round", *(f"{name} (mm)" for name in refinement["Seeds"])], rows, _OUTCOMES[refinement["Outcome"]]
        )
    for summary in summaries:
        entities = summary["Entities"]
        clusters = read_clusters(analysis, entities, "patdgc")
        seed = analysis.values("mask", {"seed": entities["seed"], "desc": "pattern"})
        centre = analysis.geometry.coordinates()[seed > 0].mean(axis=0).tolist()
        view = View(analysis, seed, [centre, *peaks(clusters)])
        yield Heading(f"Patterns. {title_of(entities)}", cluster_finding(clusters))
        yield Paragraph(
            f"{summary['SeedSeries']} seed series at order {summary['Order']}, on {summary['RowsUsed']:,} rows. "
            f"Windows left out: {summary['OverlappingWindows']} that overlap the seed, and "
            f"{summary['SingularWindows']} that are singular. {summary['CollinearWindows']} collinear windows were "
            "analysed without their redundant voxels."
        )
        significant = analysis.statmap(entities, "patdgc", "thresh")
        reversal = analysis.statmap(entities, "pattrgc", "effect")
        layers = [
            Layer("patdgc, significant", significant, is_thresholded=True),
            Layer("pattrgc in the same places, untested", reversal * (significant != 0), is_thresholded=True),
        ]
        yield Picture(
            entities | {"desc": "pattern"},
            view.png(layers),
            f"Significant means q < {analysis.settings['fdr']:g}. A shared pattern with unequal noise also gives a "
            "patdgc, but then pattrgc is near 0.",
        )
        yield cluster_listing(clusters, "Peak patdgc")
        yield Folded("The unthresholded map, its control and the null", list(_evidence(view, summary)))


def _evidence(view: View, summary: dict[str, Any]) -> Iterator[Block]:
    analysis, entities = view.analysis, summary["Entities"]
    layers = [
        Layer("patdgc", analysis.statmap(entities, "patdgc", "effect")),
        Layer("pattrgc, after time reversal", analysis.statmap(entities, "pattrgc", "effect")),
        Layer("avgdgc, the control from window averages", analysis.statmap(entities, "avgdgc", "effect")),
    ]
    yield Picture(
        entities | {"desc": "patternall"}, view.png(layers), "What the control lacks is carried by the pattern."
    )
    png = null_png(summary["Histograms"], "patdgc, in standard deviations of its null")
    yield Picture(entities | {"desc": "patternnull"}, png, "Windows of every size, scaled to one null.")
