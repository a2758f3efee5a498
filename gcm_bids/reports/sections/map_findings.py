"""The findings on one seed: their sentences, and their picture."""

from collections.abc import Mapping, Sequence

from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.reports.blocks import Findings, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.glass import overview_figure
from gcm_bids.reports.text.map_sentences import map_sentences


def map_findings(
    view: View, case: CaseKey, leading: str, layers: Sequence[Layer], tests: Mapping[str, GroupTestSummary]
) -> Findings:
    """`layers` are thresholded, and those that show nothing are left out."""
    sentences = map_sentences(view.record, case, tests, leading)
    if not (shown := [layer for layer in layers if layer.values.any()]):
        return Findings(sentences)
    caption = f"What is significant for the seed “{case.seed}”, which is marked in black."
    entities = case.entities | {"meas": leading, "desc": "overview"}
    return Findings(sentences, Picture(entities, overview_figure(view, shown), caption))


def subject_findings(view: View, entities: Entities, measure: str) -> Findings:
    layer = Layer(f"{measure}, significant", view.record.statmap(entities, measure, "thresh"), is_thresholded=True)
    return map_findings(view, CaseKey.of(entities), measure, [layer], {})
