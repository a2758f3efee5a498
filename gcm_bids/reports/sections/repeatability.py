"""Whether a result repeats: between halves of the subjects, of a subject's data, and between sessions."""

from collections.abc import Iterator, Sequence

from gcm_bids.inference.reliability import REPEATS
from gcm_bids.io.names import without
from gcm_bids.model.summaries import RUNS, Entities, GroupTestSummary
from gcm_bids.reports.blocks import Block, Folded, Listing, Paragraph
from gcm_bids.store.records import Record


def not_repeating(measure: str, r: float | None, between: str) -> Iterator[Paragraph]:
    if r is not None and r < REPEATS:
        yield Paragraph(
            f"As a whole, this {measure} result does not repeat: {between} agree at r = {r:.2f}. Read nothing into "
            "what is not significant.",
            is_caveat=True,
        )


def subject_repeatability(record: Record, entities: Entities, suffix: str, leading: str) -> Iterator[Block]:
    """A caveat if the `leading` measure does not repeat, and the figures for all."""
    effects = [each for each in record.listed(suffix) if without(each, "meas") == entities | {"stat": "effect"}]
    known = {each["meas"]: r for each in effects if (r := record.metadata_of(each).get("Repeatability")) is not None}
    between = "odd and even runs" if len(record.summaries(RUNS)) > 1 else "the two halves of the run"
    yield from not_repeating(leading, known.get(leading), between)
    if known:
        listing = Listing(list(known), [[f"{r:.2f}" for r in known.values()]], f"Correlations between {between}.")
        yield Folded("Does it repeat?", [listing])


def group_reliability(tests: Sequence[GroupTestSummary]) -> Iterator[Block]:
    rows = [
        [
            test["Measure"],
            str(len(test["Subjects"])),
            *("–" if r is None else f"{r:.2f}" for r in (own["BetweenHalves"], own["WithinSubjects"], own["Icc"])),
        ]
        for test in tests
        if (own := test.get("Reliability"))
    ]
    if rows:
        header = [
            "Measure",
            "Subjects",
            "Halves of the subjects (r)",
            "Halves of a subject's data (r)",
            "Sessions (median ICC)",
        ]
        yield Folded("Does it repeat?", [Listing(header, rows, "A dash means too few subjects, rows or sessions.")])


def group_not_repeating(test: GroupTestSummary) -> Iterator[Paragraph]:
    if "Reliability" in test:
        yield from not_repeating(test["Measure"], test["Reliability"]["BetweenHalves"], "halves of the subjects")
