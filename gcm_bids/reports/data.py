"""The sections on a subject's runs and seeds."""

from collections.abc import Iterator, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.brain import DIFFERENCE, Layer, View
from gcm_bids.reports.charts import motion_png


def around_seed(analysis: Analysis, entities: dict[str, str], peaks: Sequence[Sequence[float]] = ()) -> View:
    centre = analysis.named("seeds", entities["seed"])["Centre"]
    return View(analysis, analysis.values("mask", {"seed": entities["seed"]}), [centre, *peaks] if centre else peaks)


def runs_section(analysis: Analysis) -> Iterator[Block]:
    runs, geometry = analysis.summaries("runs"), analysis.geometry
    n_kept = sum(run["Volumes"] - run["DummyVolumes"] - len(run["CensoredVolumes"]) for run in runs)
    yield Heading("Data", f"{notes.count(n_kept, 'volume')} kept in {notes.count(len(runs), 'run')}")
    yield Paragraph(
        f"{notes.count(len(runs), 'run')} at a TR of {runs[0]['RepetitionTime']:g} s, in {analysis.content['Space']} "
        f"space; {notes.count(geometry.n_columns, geometry.unit)} analysed, of {geometry.describe()}."
    )
    rows = [
        [
            run["File"],
            run["Volumes"],
            run["DummyVolumes"],
            len(run["CensoredVolumes"]),
            f"{np.mean(run['FramewiseDisplacement']):.2f}" if run["FramewiseDisplacement"] else "not known",
            len(run["Confounds"]),
        ]
        for run in runs
    ]
    yield Listing(["Run", "Volumes", "Dropped at the start", "Censored", "Mean displacement (mm)", "Confounds"], rows)
    if any(run["FramewiseDisplacement"] for run in runs):
        png = motion_png(runs, analysis.settings.get("fd_threshold"))
        yield Picture({"desc": "motion"}, png, "Head motion. Shaded volumes are cut out, and no lag crosses them.")


def seeds_section(analysis: Analysis) -> Iterator[Block]:
    for seed in analysis.summaries("seeds"):
        entities = {"seed": seed["Name"]}
        where = notes.count(seed["Size"], analysis.geometry.unit)
        where += " at ({:g}, {:g}, {:g}) mm".format(*seed["Centre"]) if seed["Centre"] else ""
        caption = f"The seed, outlined in black: {where}."
        layer = Layer("The seed on the mean image", np.zeros(analysis.geometry.n_columns))
        if "PeakZ" in seed:
            z = analysis.statmap(entities, "glm", "z")
            layer = Layer(
                "GLM contrast, |z| > 3.1",
                np.where(np.abs(z) > 3.1, z, 0),
                DIFFERENCE,
                is_thresholded=True,
            )
            caption += f" Its peak has z = {seed['PeakZ']:.1f}, and its threshold is {seed['ThresholdZ']:.1f}."
        yield Heading(f"Seed {seed['Name']}", where)
        yield Picture(
            entities | {"desc": "seed"},
            around_seed(analysis, entities).png([layer]),
            f"{caption} Defined as {seed['Definition']}.",
        )


def conditions_section(analysis: Analysis) -> Iterator[Block]:
    columns = ("Name", "Definition", "Volumes", "Blocks", "Runs")
    rows = [[condition[column] for column in columns] for condition in analysis.summaries("conditions")]
    yield Listing(["Condition", "Trial types", *columns[2:]], rows)
