"""The sections on a subject's runs and seeds."""

from collections.abc import Iterator

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.brain import DIFFERENCE, Layer, brain_png
from gcm_bids.reports.charts import motion_png


def seed_of(analysis: Analysis, entities: dict[str, str]) -> tuple[Array, list[list[float]]]:
    """The seed's mask, and its centre as a list of points."""
    centre = analysis.named("seeds", entities["seed"])["Centre"]
    return analysis.values("mask", {"seed": entities["seed"]}), [centre] if centre else []


def runs_section(analysis: Analysis) -> Iterator[Block]:
    runs, geometry = analysis.summaries("runs"), analysis.geometry
    yield Heading("Data")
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
        mask, centre = seed_of(analysis, entities)
        caption = f"The seed, outlined in green: {notes.count(seed['Size'], analysis.geometry.unit)}"
        caption += " at ({:g}, {:g}, {:g}) mm.".format(*centre[0]) if centre else "."
        layer = Layer("The seed on the mean image", np.zeros(len(mask)))
        if "PeakZ" in seed:
            z = analysis.statmap(entities, "glm", "z")
            layer = Layer(
                "GLM contrast, |z| > 3.1",
                np.where(np.abs(z) > 3.1, z, 0),
                DIFFERENCE,
                is_thresholded=True,
            )
            caption += f" Its peak has z = {seed['PeakZ']:.1f}, and its threshold is {seed['ThresholdZ']:.1f}."
        yield Heading(f"Seed {seed['Name']}")
        yield Picture(
            entities | {"desc": "seed"},
            brain_png(analysis, [layer], mask, centre),
            f"{caption} Defined as {seed['Definition']}.",
        )


def conditions_section(analysis: Analysis) -> Iterator[Block]:
    columns = ("Name", "Definition", "Volumes", "Blocks", "Runs")
    rows = [[condition[column] for column in columns] for condition in analysis.summaries("conditions")]
    yield Listing(["Condition", "Trial types", *columns[2:]], rows)
