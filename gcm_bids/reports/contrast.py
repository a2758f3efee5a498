"""The section on a subject's differences between conditions, tasks or sessions."""

from collections import defaultdict
from collections.abc import Iterator

from gcm_bids.io.analysis import COHERENT, Analysis
from gcm_bids.reports.blocks import Block, Heading, Picture, title_of
from gcm_bids.reports.brain import DIFFERENCE, Layer, View
from gcm_bids.reports.guide import DELAY_DIFFERENCE
from gcm_bids.reports.matrices import matrices_png

_SHOWN = ("delay", "dgc", "trgc", "patdgc", "coh")


def contrast_section(analysis: Analysis) -> Iterator[Block]:
    families = defaultdict(set)
    for summary in analysis.summaries("contrast"):
        families[tuple(summary["Entities"].items()), summary["Suffix"]].add(summary["Measure"])
    for (items, suffix), present in families.items():
        entities, measures = dict(items), [name for name in _SHOWN if name in present]
        yield Heading(f"Differences. {title_of(entities)}", "Untested in one subject")
        if "delay" in measures:
            yield DELAY_DIFFERENCE
        if suffix == "relmat":
            png = matrices_png(analysis, entities, [(measure, None) for measure in measures])
        else:
            png = View(analysis).png([_layer(analysis, entities, name) for name in measures])
        yield Picture(
            entities | {"desc": "difference"}, png, "One subject's differences, untested. The group level tests them."
        )


def _layer(analysis: Analysis, entities: dict[str, str], measure: str) -> Layer:
    values = analysis.statmap(entities, measure, "effect")
    if measure != "delay":
        return Layer(f"Difference in {measure}", values, DIFFERENCE)
    values = values * analysis.values("mask", entities | COHERENT)
    return Layer("Difference in delay (s), where both sides are coherent", values, DIFFERENCE, is_thresholded=True)
