"""The sections of group.html."""

from collections.abc import Iterator

import numpy as np

from gcm_bids import notes
from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture, title_of
from gcm_bids.reports.brain import Layer, brain_png
from gcm_bids.reports.charts import seed_positions_png
from gcm_bids.reports.clusters import cluster_listing, peaks, read_clusters


def cohort_section(analysis: Analysis) -> Iterator[Block]:
    [cohort] = analysis.summaries("cohort")
    yield Heading("Subjects")
    yield Paragraph(f"{notes.count(len(cohort['Subjects']), 'subject')}: {notes.listing(cohort['Subjects'], 60)}.")
    if cohort["LeftOut"]:
        yield Listing(["Left out", "Reason"], [[f"sub-{s}", reason] for s, reason in cohort["LeftOut"].items()])
    for seed in cohort["Seeds"]:
        distances = seed["Distances"]
        yield Picture(
            {"seed": seed["Name"], "desc": "positions"},
            seed_positions_png(analysis.geometry.coordinates(), np.array(seed["Centres"])),
            f"Each subject's seed {seed['Name']}. Their median distance from the middle is {np.median(distances):.1f} "
            f"mm; the farthest is sub-{seed['Subjects'][int(np.argmax(distances))]} at {max(distances):.1f} mm.",
        )


def tests_section(analysis: Analysis) -> Iterator[Block]:
    for test in analysis.summaries("tests"):
        entities, measure = test["Entities"], test["Measure"]
        clusters = read_clusters(analysis, entities, measure)
        t = analysis.statmap(entities, measure, "t")
        yield Heading(f"{measure}. {title_of(entities)}")
        layers = [
            Layer(
                "t, family-wise p < 0.05",
                np.where(analysis.statmap(entities, measure, "pfwe") < 0.05, t, 0),
                is_thresholded=True,
            ),
            Layer("t, unthresholded", t),
        ]
        caption = f"{len(test['Subjects'])} subjects, {test['Relabellings']:,} relabellings."
        yield Picture(entities | {"meas": measure}, brain_png(analysis, layers, None, peaks(clusters)), caption)
        yield cluster_listing(clusters, "Peak t")
