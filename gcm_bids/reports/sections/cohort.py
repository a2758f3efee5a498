"""The group's first section: who was tested, in which design, and where their seeds lie."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.model.results import SMALL_VOLUME
from gcm_bids.model.summaries import COHORT, GROUP_SEEDS, GROUP_TESTS, CohortSummary, GroupTestSummary, SeedSpread
from gcm_bids.registry import METHODS
from gcm_bids.reports.blocks import Block, Heading, Listing, Picture
from gcm_bids.reports.figures.group_charts import seed_positions_figure
from gcm_bids.reports.sections.group_seeds import group_seed
from gcm_bids.reports.sections.method_hooks import section_of
from gcm_bids.reports.sections.quality import quality_section
from gcm_bids.reports.text.statistics import in_fewer_subjects
from gcm_bids.settings.declare import flag
from gcm_bids.store.records import Record

Row = list[str]


def cohort_section(record: Record) -> Iterator[Block]:
    [cohort] = record.summaries(COHORT)
    yield Heading("Subjects and design", _finding(cohort, record.settings))
    rows = [["Subjects", f"{len(cohort['Subjects'])}: {notes.listing(cohort['Subjects'], 60)}"]]
    if cohort["Sessions"]:
        rows.append(["Sessions", notes.listing(cohort["Sessions"])])
    if tests := record.summaries(GROUP_TESTS):
        rows += [*_design_rows(record, cohort, tests), *_correction_rows(record, tests)]
    if record.listed("mask"):
        rows.append(["Covered by all", notes.count(record.geometry.n_columns, record.geometry.unit)])
    rows += [[f"Subjects differ in {name}", words] for name, words in cohort.get("Differing", {}).items()]
    rows += [[f"Left out: {reason}", ", ".join(who)] for reason, who in cohort["LeftOut"].items()]
    yield Listing(["Design", ""], rows)
    yield from quality_section(record)
    yield from (group_seed(record, seed) for seed in record.summaries(GROUP_SEEDS) if _has_glm(record, seed["Name"]))
    yield from (_seed_positions(record, seed) for seed in cohort["Seeds"] if any(seed["Distances"]))
    for method in METHODS:
        yield from section_of(method).cohort_blocks(record)


def _finding(cohort: CohortSummary, settings: Mapping[str, Any]) -> str:
    finding = f"{len(cohort['Subjects'])} in, {sum(map(len, cohort['LeftOut'].values())) or 'none'} left out"
    for name in ("session_label", "covariates", "cluster_threshold"):
        if value := settings.get(name):
            finding += f"; {flag(name)} {' '.join(value) if isinstance(value, list) else value}"
    return finding


def _design_rows(record: Record, cohort: CohortSummary, tests: Sequence[GroupTestSummary]) -> Iterator[Row]:
    yield ["Tested", str(record.comparison)]
    if fewer := in_fewer_subjects(tests, len(cohort["Subjects"])):
        yield ["Measures that only some have", fewer]
    if groups := record.comparison.groups:
        yield ["Groups", ", ".join(f"{name} ({len(own)})" for name, own in groups.members.items())]
    nuisance = list(dict.fromkeys(name for test in tests for name in test["Nuisance"]))
    nuisance += ["each map's mean"] if record.settings["ancova"] else []
    yield ["Nuisance variables", notes.listing(nuisance)]
    yield from ([f"Column {name}", f"taken as {words}"] for name, words in cohort.get("Columns", {}).items())
    if blocks := cohort.get("Blocks"):
        yield ["Blocks", blocks]
    if record.settings.get("unequal_variances"):
        yield ["Variances", "one for each group"]


def _correction_rows(record: Record, tests: Sequence[GroupTestSummary]) -> Iterator[Row]:
    settings = record.settings
    if settings.get("vein_mask"):
        yield ["Vein mask", f"only places with a mean inst of at least {settings['inst_threshold']:g} are tested"]
    if SMALL_VOLUME in record.listed("mask"):
        size = notes.count(int(record.values("mask", SMALL_VOLUME).sum()), record.geometry.unit)
        yield ["Small volume", f"only the {size} within {Path(settings['mask']).name} are tested"]
    yield ["Tail", settings["tail"]]
    seeds = sorted({seed for test in tests for seed in test.get("CorrectedAcross", [])})
    over = f"across the seeds {notes.listing(seeds)}, but not across" if seeds else "and not across seeds,"
    yield ["Corrected", f"within each map or matrix, {over} conditions or measures"]


def _has_glm(record: Record, seed: str) -> bool:
    """In format 2, a seed's summary outlived its maps when only that seed was replaced."""
    return {"seed": seed, "meas": "glm", "stat": "t"} in record.listed("statmap")


def _seed_positions(record: Record, seed: SeedSpread) -> Picture:
    distances = seed["Distances"]
    return Picture(
        {"seed": seed["Name"], "desc": "positions"},
        seed_positions_figure(record.geometry.coordinates(), np.array(seed["Centres"])),
        f"Each subject's seed {seed['Name']}. Their median distance from the middle is {np.median(distances):.1f} "
        f"mm; the farthest is sub-{seed['Subjects'][int(np.argmax(distances))]} at {max(distances):.1f} mm.",
    )
