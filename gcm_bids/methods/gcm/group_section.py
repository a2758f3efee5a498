"""What `--method gcm` adds to the reports of differences and of the group: verdicts, latencies and the three terms."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import EVIDENCE, LAG_CHANGE, LEAST_SKEWNESS
from gcm_bids.methods.gcm.terms import TERMS, three_terms
from gcm_bids.methods.gcm.verdicts_section import latency_picture, map_verdict
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.sections.map_findings import overview
from gcm_bids.reports.sections.method_hooks import GroupSection, TestedSeed
from gcm_bids.reports.text.phrases import title_of

_LABELS = {"reslag": "Beyond latency (reslag)", "trgc": "Any lag, blood flow included (trgc)"}
_OF_DIFFERENCES = {"reslag": "Where the lead beyond latency differs (reslag)", "trgc": "Where the lead differs (trgc)"}


class GcmSection(GroupSection):
    def opening(self, seed: TestedSeed, leading: str) -> Iterator[Block]:
        if leading != "trgc":
            yield from super().opening(seed, leading)
            return
        record, entities = seed.record, seed.case.entities
        is_lag = record.statmap(entities, leading, seed.tests[leading]["Correction"]) < ALPHA
        finding, share = map_verdict(record, seed.findings_of([LAG_CHANGE, *EVIDENCE.values()]), is_lag)
        yield Heading(f"{title_of(entities)}: verdict", finding)
        yield Paragraph(f"{finding}. {share}")
        labels = _OF_DIFFERENCES if record.comparison else _LABELS
        layers = [_earned_layer(seed, name, label) for name, label in labels.items() if name in seed.clusters]
        yield from overview(seed.view, leading, layers, seed.findings_of(EVIDENCE.values()))
        condition = CaseKey(condition=seed.case.condition).entities
        if "reslag" in seed.clusters and not seed.case.given and record.has_statmap(condition, "latency"):
            yield latency_picture(seed.view, condition, " This is the mean over subjects.")

    def shows_untested(self, test: GroupTestSummary) -> bool:
        if test["Measure"] == "skew":
            return test["MethodFacts"].get("SeedSkewness", 0) >= LEAST_SKEWNESS
        return test["Measure"] not in ("rawlag", "latlag", *TERMS)

    def further_pictures(self, view: View, case: CaseKey, measures: Collection[str]) -> dict[str, Picture]:
        return {"The three terms": three_terms(view, case.entities)} if set(TERMS) <= set(measures) else {}


def _earned_layer(seed: TestedSeed, measure: str, label: str) -> Layer:
    layer, effect = seed.significant_layer(measure, label), seed.record.statmap(seed.case.entities, measure, "effect")
    return replace(layer, values=layer.values * (abs(effect) >= seed.tests[measure].get("Margin", 0)))


SECTION = GcmSection()
