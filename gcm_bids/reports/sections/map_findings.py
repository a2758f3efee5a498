"""The findings on one seed, and their first picture."""

from collections.abc import Iterator, Sequence

from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import Entities
from gcm_bids.reports.blocks import Block, Findings, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.glass import overview_figure
from gcm_bids.reports.findings.clusters import cluster_findings
from gcm_bids.reports.findings.model import Finding


def overview(view: View, leading: str, layers: Sequence[Layer], findings: Sequence[Finding]) -> Iterator[Picture]:
    """`layers` are the thresholded maps of the `findings`. Those that show nothing are left out."""
    if shown := [layer for layer in layers if layer.values.any()]:
        case, comparison = findings[0].key.case, view.record.comparison
        caption = f"What is significant for the seed “{case.seed}”, which is marked in black."
        caption += f" The sign is that of {comparison}." if comparison and not comparison.is_f_test else ""
        entities = case.entities | {"meas": leading, "desc": "overview"}
        yield Picture(entities, overview_figure(view, shown), caption, illustrates=findings[0])


def subject_findings(view: View, entities: Entities, measure: str, *further: str) -> Iterator[Block]:
    findings = cluster_findings(view.record, CaseKey.of(entities), dict.fromkeys([measure, *further]))
    layer = Layer(f"{measure}, significant", view.record.statmap(entities, measure, "thresh"), is_thresholded=True)
    yield Findings(findings)
    yield from overview(view, measure, [layer], findings)
