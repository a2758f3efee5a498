"""The findings on one seed: their sentences, and their picture."""

from collections.abc import Sequence

from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.reports.blocks import Findings, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.glass import overview_figure
from gcm_bids.reports.text.map_sentences import map_sentences


def map_findings(
    view: View,
    entities: Entities,
    leading: str,
    layers: Sequence[Layer],
    tests: dict[str, GroupTestSummary] | None = None,
) -> Findings:
    """`layers` are thresholded, and those that show nothing are left out."""
    sentences, shown = (
        map_sentences(view.record, entities, tests or {}, leading),
        [each for each in layers if each.values.any()],
    )
    if not shown:
        return Findings(sentences)
    caption = f"What is significant for the seed “{entities['seed']}”, which is marked in black."
    return Findings(
        sentences, Picture(entities | {"meas": leading, "desc": "overview"}, overview_figure(view, shown), caption)
    )


def subject_findings(view: View, entities: Entities, measure: str) -> Findings:
    layer = Layer(f"{measure}, significant", view.record.statmap(entities, measure, "thresh"), is_thresholded=True)
    return map_findings(view, entities, measure, [layer])
