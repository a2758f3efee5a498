"""The section on a subject's differences between conditions, tasks or sessions."""

from collections import defaultdict
from collections.abc import Iterator

from gcm_bids.methods.gcm.terms import TERMS, three_terms
from gcm_bids.model.results import COHERENT
from gcm_bids.model.summaries import DIFFERENCES
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block, Heading, Picture, title_of
from gcm_bids.reports.figures.brain import DIFFERENCE, Layer, View
from gcm_bids.reports.figures.matrices import matrices_figure
from gcm_bids.reports.text.guide import DELAY_DIFFERENCE
from gcm_bids.store.records import Record


def contrast_section(record: Record) -> Iterator[Block]:
    families = defaultdict(set)
    for summary in record.summaries(DIFFERENCES):
        families[tuple(summary["Entities"].items()), summary["Suffix"]].add(summary["Measure"])
    for (items, suffix), present in families.items():
        entities, measures = dict(items), [name for name in MEASURES if name in present]
        measures = [name for name in measures if MEASURES[name].title] or measures
        yield Heading(f"Differences. {title_of(entities)}", "Untested in one subject")
        if "delay" in measures:
            yield DELAY_DIFFERENCE
        if suffix == "relmat":
            figure = matrices_figure(record, entities, [(measure, None) for measure in measures])
        else:
            figure = View(record).figure([_layer(record, entities, name) for name in measures])
        yield Picture(
            entities | {"desc": "difference"},
            figure,
            "One subject's differences, untested. The group level tests them.",
        )
        if suffix == "statmap" and set(TERMS) <= present:
            yield three_terms(View(record), entities)


def _layer(record: Record, entities: dict[str, str], measure: str) -> Layer:
    values = record.statmap(entities, measure, "effect")
    if not MEASURES[measure].rests_on or entities | COHERENT not in record.listed("mask"):
        return Layer(f"Difference in {measure}", values, DIFFERENCE)
    values = values * record.values("mask", entities | COHERENT)
    return Layer(
        f"Difference in {measure} ({MEASURES[measure].unit}), where both sides are coherent",
        values,
        DIFFERENCE,
        is_thresholded=True,
    )
