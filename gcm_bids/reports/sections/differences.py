"""The section on a subject's differences between conditions, tasks or sessions."""

from collections import defaultdict
from collections.abc import Iterator

from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.results import COHERENT
from gcm_bids.model.summaries import DIFFERENCES
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.reports.blocks import Block, Heading, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.matrices import matrices_figure
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.sections.method_hooks import section_of
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.reports.text.signs import DIFFERENCE
from gcm_bids.store.records import Record


def differences_section(record: Record) -> Iterator[Block]:
    by_case = defaultdict(set)
    for summary in record.summaries(DIFFERENCES):
        by_case[CaseKey.of(summary["Entities"])].add(summary["Measure"])
    for case, present in by_case.items():
        entities, measures = case.entities, [name for name in MEASURES if name in present]
        shown = [name for name in measures if MEASURES[name].title] or measures
        yield Heading(f"Differences. {title_of(entities)}", "Untested in one subject")
        for name in shown:
            yield from section_of(EffectKey(case, name).method).caveats(name, record.comparison, {})
        if case.is_map:
            figure = View(record).figure([_layer(record, entities, name) for name in shown])
        else:
            names = load_matrix(record, entities, shown[0], "effect")[0]
            figure = matrices_figure(record, entities, [(name, None) for name in shown], names)
        caption = "One subject's differences, untested. The group level tests them."
        yield Picture(entities | {"desc": "difference"}, figure, caption)
        for method in METHODS if case.is_map else ():
            yield from section_of(method).further_pictures(View(record), case, present).values()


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
