"""The group's section on motion, censoring and outlying subjects."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from gcm_bids import notes
from gcm_bids.inference.outliers import outlying
from gcm_bids.model.comparison import Groups
from gcm_bids.model.summaries import COHORT, GROUP_TESTS
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.reading.deviations import largest_deviations
from gcm_bids.reports.text.phrases import median_and_range
from gcm_bids.store.records import Record

_MOST_ROWS = 30


def quality_section(record: Record) -> Iterator[Block]:
    [cohort] = record.summaries(COHORT)
    quality = {subject: own for subject, own in cohort.get("Quality", {}).items() if subject in cohort["Subjects"]}
    if not quality:
        return
    tests = [test for test in record.summaries(GROUP_TESTS) if test.get("Deviations")]
    far = sorted({s for test in tests for s in outlying(test["Subjects"], test["Deviations"])})
    motion = {subject: mm for subject, own in quality.items() if (mm := own["mean_fd"]) is not None}
    rows = {subject: (own["rows_used"] or 0, own["rows_censored"] or 0) for subject, own in quality.items()}
    censored = {subject: 100 * cut / (kept + cut) for subject, (kept, cut) in rows.items()}
    moved = (
        f"Mean displacement: {median_and_range(motion.values(), '.2f')} mm" if motion else "Head motion is not known"
    )
    who = notes.listing(f"sub-{subject}" for subject in far)
    yield Heading("Motion, censoring and outliers", f"{moved}; outlying: {who}")
    yield Paragraph(
        f"{moved}. Volumes kept: {median_and_range((kept for kept, _ in rows.values()), ',.0f')}. Censored: "
        f"{median_and_range(censored.values(), '.0f')} %. Subjects whose results lie far from the others': {who}. "
        "qc.tsv has each subject."
    )
    deviations = largest_deviations([record])
    panels = {
        "mean displacement (mm)": motion,
        "censored volumes (%)": censored,
        "distance from the group (× median)": deviations,
    }
    shown = {label: values for label, values in panels.items() if any(values.values())}
    if len(shown) > 1 or far:
        caption = "Each dot is a subject, and each line a median. Outlying subjects are orange."
        yield Picture({"desc": "quality"}, _quality_figure(shown, record.comparison.groups, far), caption)
    order = sorted(quality, key=lambda s: (s not in far, -motion.get(s, 0), -censored[s]))[:_MOST_ROWS]
    lines = [
        [
            f"sub-{s}",
            f"{motion[s]:.3f}" if s in motion else "not known",
            *(f"{n:,.0f}" for n in rows[s]),
            f"{deviations[s]:.2f}" if s in deviations else "–",
        ]
        for s in order
    ]
    header = ["Subject", "Mean displacement (mm)", "Volumes kept", "Censored", "Distance from the group (× median)"]
    yield Folded("Subjects, the outlying and the most restless first", [Listing(header, lines)])


def _quality_figure(panels: Mapping[str, Mapping[str, float]], groups: Groups | None, far: Sequence[str]) -> Figure:
    names = sorted(groups.names) if groups else [""]
    figure, every = style.new_panels([2.4] * len(panels), 2.3)
    for axes, (label, values) in zip(every, panels.items(), strict=True):
        for place, name in enumerate(names):
            own = {subject: value for subject, value in values.items() if not groups or groups.name_of(subject) == name}
            if own:
                colours = [style.FOLLOWS if subject in far else "black" for subject in own]
                axes.scatter(place + np.linspace(-0.25, 0.25, len(own)), list(own.values()), 8, colours, linewidths=0)
                axes.hlines(np.median(list(own.values())), place - 0.35, place + 0.35, color=style.GREY)
        axes.set(ylabel=label, ylim=(0, None), xlim=(-0.6, len(names) - 0.4))
        axes.set_xticks(range(len(names)), names)
    return figure
