"""The sections on a subject's runs and seeds."""

from collections.abc import Iterator, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.model.grid import read_volume
from gcm_bids.model.results import CARPET, DVARS
from gcm_bids.model.summaries import CONDITIONS, RUNS, SELECTED_SEEDS
from gcm_bids.prepare.quality import CARPET_STEPS
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.charts import carpet_figure, design_figure
from gcm_bids.reports.text.phrases import located
from gcm_bids.reports.text.signs import DIFFERENCE
from gcm_bids.store.records import Record


def around_seed(record: Record, entities: dict[str, str], peaks: Sequence[Sequence[float]] = ()) -> View:
    centre = record.seeds[entities["seed"]]["Centre"]
    return View(record, record.values("mask", {"seed": entities["seed"]}), [centre, *peaks] if centre else peaks)


def runs_section(record: Record) -> Iterator[Block]:
    runs, geometry = record.summaries(RUNS), record.geometry
    n_kept = sum(run["Volumes"] - run["DummyVolumes"] - len(run["CensoredVolumes"]) for run in runs)
    yield Heading("Data", f"{notes.count(n_kept, 'volume')} kept in {notes.count(len(runs), 'run')}")
    tr = f" at a TR of {runs[0]['RepetitionTime']:g} s" if runs[0]["RepetitionTime"] else ""
    space = "" if geometry.names() else f", in {record.content['Space']} space"
    yield Paragraph(
        f"{notes.count(len(runs), 'run')}{tr}{space}; {notes.count(geometry.n_columns, geometry.unit)} analysed, of "
        f"{geometry.describe()}."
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
    dvars = carpet = None
    caption = "Head motion, as framewise displacement. Shaded volumes are cut out, and no lag crosses them."
    if CARPET in record.listed("qc"):
        table = read_table(record.paths("qc", DVARS)[0])
        dvars = np.array([table.numbers("before"), table.numbers("after")])
        carpet = read_volume(record.paths("qc", CARPET)[0])[1] / CARPET_STEPS
        caption = (
            f"{caption if any(run['FramewiseDisplacement'] for run in runs) else ''} DVARS is the change of the whole "
            "image since the last volume, as a multiple of its median. Each row of a carpet is one of up to 200 "
            f"{notes.plural(geometry.unit)}. Vertical bands that denoising leaves are motion or breathing."
        )
    if carpet is not None or any(run["FramewiseDisplacement"] for run in runs):
        yield Picture(
            {"desc": "motion"}, carpet_figure(runs, record.settings.get("fd_threshold"), dvars, carpet), caption
        )


def seeds_section(record: Record) -> Iterator[Block]:
    for seed in record.summaries(SELECTED_SEEDS):
        entities = {"seed": seed["Name"]}
        where = notes.count(seed["Size"], record.geometry.unit)
        where += " at ({:g}, {:g}, {:g}) mm".format(*seed["Centre"]) if seed["Centre"] else ""
        where += f", {located(seed['Region'])}" if seed.get("Region") else ""
        if record.geometry.names() and "PeakZ" not in seed:
            yield Heading(f"Seed {seed['Name']}", seed["Spec"].removeprefix("region:"))
            continue
        caption = f"The seed, outlined in black: {where}."
        layer = Layer("The seed on the mean image", np.zeros(record.geometry.n_columns))
        if "PeakZ" in seed:
            z = record.statmap(entities, "glm", "z")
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
            around_seed(record, entities).figure([layer]),
            f"{caption} Defined as {seed['Definition']}.",
        )
        if entities in record.listed("design"):
            yield Folded("The design matrix of its GLM", [_design(record, entities)])


def _design(record: Record, entities: dict[str, str]) -> Picture:
    table = read_table(record.paths("design", entities)[0])
    runs = table.numbers("run")
    columns = {as_typed(name): table.numbers(name)[runs == 1] for name in list(table.columns)[1:]}
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    which = f"The first of {runs.max():.0f} runs, each of which is fitted alone. " if runs.max() > 1 else ""
    caption = f"{which}Trial types, confounds and drifts; white is high, and orange is censored."
    return Picture(
        entities | {"desc": "design"}, design_figure(list(columns), np.transpose(list(columns.values()))), caption
    )


def conditions_section(record: Record) -> Iterator[Block]:
    rows = [[c["Name"], c["Definition"], c["Volumes"], c["Blocks"], c["Runs"]] for c in record.summaries(CONDITIONS)]
    yield Listing(["Condition", "Trial types", "Volumes", "Blocks", "Runs"], rows)
