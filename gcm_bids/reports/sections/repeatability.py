"""The verdicts, the latencies and whether a result repeats, in plain words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.reliability import REPEATS
from gcm_bids.inference.verdicts import BEYOND, LAG, UNCONFIRMED, explained_share
from gcm_bids.io.names import without
from gcm_bids.model.summaries import RUNS, Entities, GroupTestSummary
from gcm_bids.reports.blocks import Block, Folded, Listing, Paragraph, Picture, capitalised
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.sections.cluster_tables import NOTHING, headline_clusters, read_clusters, sides_in_words
from gcm_bids.store.records import Record

NO_VERDICT = "No verdict: too few regions are coupled to tell a lag from blood flow, or the results are of 0.1.0"
STOPS_AT_LAG = "One subject's reslag has no p, so the verdict stops at lag. The group level tests it."


def verdict_finding(counts: Mapping[str, int], noun: str, sides: str = "") -> str:
    """`sides` says which way those beyond latency point."""
    words = [
        f"{notes.count(counts[BEYOND], noun)} beyond latency{sides}" if counts.get(BEYOND) else "",
        f"{notes.count(counts[LAG], noun)} with a lag that blood flow could explain" if counts.get(LAG) else "",
        f"{notes.count(counts[UNCONFIRMED], noun)} unconfirmed" if counts.get(UNCONFIRMED) else "",
    ]
    return capitalised("; ".join(filter(None, words))) or NOTHING


def share_in_words(whole: Array, by_latency: Array) -> str:
    """Of the lags that survive time reversal."""
    share = explained_share(whole, by_latency)
    if share is None:
        return ""
    return (
        f"Where a lag survives time reversal, its median size is {np.nanmedian(np.abs(whole)):.1f} s. Regional "
        f"latencies predict the direction of {np.mean(whole * by_latency > 0):.0%} of these lags, and account for "
        f"{share:.0%} of their size."
    )


def map_verdict(record: Record, entities: Entities, is_lag: Array, ends: tuple[str, str]) -> tuple[str, str]:
    """The finding on one seed, and a paragraph. Each measure's table gives the verdict that it is the test of."""
    if not record.has_statmap(entities, "reslag"):
        return NO_VERDICT, ""
    found = {}
    for measure, verdict in (("reslag", BEYOND), ("trgc", LAG), ("dgc", UNCONFIRMED)):
        is_listed = entities | {"meas": measure} in record.listed("clusters")
        clusters = headline_clusters(read_clusters(record, entities, measure)) if is_listed else []
        found[verdict] = [cluster for cluster in clusters if cluster["verdict"] == verdict]
    sides = f" ({sides_in_words(found[BEYOND], ends)})"
    finding = verdict_finding({verdict: len(clusters) for verdict, clusters in found.items()}, "cluster", sides)
    return finding, share_in_words(*(record.statmap(entities, name, "effect")[is_lag] for name in ("rawlag", "latlag")))


def latency_picture(view: View, entities: Entities, more: str = "") -> Picture:
    latency = view.record.statmap(entities, "latency", "effect")
    limit = float(np.percentile(np.abs(latency), 98)) or None
    return Picture(
        entities | {"meas": "latency"},
        view.figure([Layer("Latency (s)", latency, ("earlier", "later"), limit)]),
        "How much later each place is than the median, against all its partners. Blood flow and slice timing show "
        f"here; so does a region that leads all its partners.{more}",
    )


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
            *("–" if r is None else f"{r:.2f}" for r in (own["BetweenHalves"], own["WithinSubjects"], own["Icc"])),
        ]
        for test in tests
        if (own := test.get("Reliability"))
    ]
    if rows:
        header = ["Measure", "Halves of the subjects (r)", "Halves of a subject's data (r)", "Sessions (median ICC)"]
        yield Folded("Does it repeat?", [Listing(header, rows, "A dash means too few subjects, rows or sessions.")])


def group_not_repeating(test: GroupTestSummary) -> Iterator[Paragraph]:
    if "Reliability" in test:
        yield from not_repeating(test["Measure"], test["Reliability"]["BetweenHalves"], "halves of the subjects")
