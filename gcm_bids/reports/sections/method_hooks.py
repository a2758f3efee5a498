"""What a method may add to the reports of differences and of the group.

Its `group_section.py` subclasses `GroupSection`, and has an instance as `SECTION`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import METHODS
from gcm_bids.reports.blocks import Block, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.findings.model import Finding
from gcm_bids.reports.reading.clusters import Cluster
from gcm_bids.reports.sections.map_findings import overview
from gcm_bids.reports.sections.networks import group_threshold, plain_network
from gcm_bids.reports.text.signs import ends_of
from gcm_bids.store.records import Record

Tests = Mapping[str, GroupTestSummary]  # by measure


@dataclass(frozen=True)
class TestedSeed:
    """One case of the group's maps, with the measures of every method."""

    view: View  # so that all are drawn on the same slices
    case: CaseKey
    tests: Tests
    clusters: Mapping[str, list[Cluster]]  # by measure, for those that have a p
    findings: Sequence[Finding]  # the firmest first

    @property
    def record(self) -> Record:
        return self.view.record

    def findings_of(self, measures: Collection[str]) -> list[Finding]:
        return [finding for finding in self.findings if finding.measure in measures]

    def significant_layer(self, measure: str, label: str) -> Layer:
        test = self.tests[measure]
        statistic, p = (
            self.record.statmap(self.case.entities, measure, stat)
            for stat in (test.get("Statistic", "t"), test["Correction"])
        )
        ends = ends_of(self.record.comparison, measure)
        return Layer(label, np.where(p < ALPHA, statistic, 0), ends, is_thresholded=True)


class GroupSection:
    """Every effect of a method is shown without any of these."""

    def cohort_blocks(self, record: Record) -> Iterable[Block]:
        """Returns the blocks on what its `summarise` hook has pooled."""
        return ()

    def opening(self, seed: TestedSeed, leading: str) -> Iterable[Block]:
        """Returns the blocks that open a seed's section. `leading` is the method's most trusted tested measure."""
        return overview(seed.view, leading, [seed.significant_layer(leading, leading)], seed.findings_of([leading]))

    def caveats(self, measure: str, comparison: Comparison, facts: Mapping[str, float]) -> Iterable[Block]:
        """Returns what stands above a map of one of its measures. `facts` are those of its `facts` hook."""
        return ()

    def caption(self, measure: str) -> str:
        """Returns a further sentence for the caption of one of its tested maps."""
        return ""

    def shows_untested(self, test: GroupTestSummary) -> bool:
        """Whether one of its measures that has no p is drawn among the others of that kind."""
        return True

    def further_pictures(self, view: View, case: CaseKey, measures: Collection[str]) -> dict[str, Picture]:
        """Returns, by their titles, pictures of several measures of a difference or of a group."""
        return {}

    def network(self, record: Record, tests: Tests, findings: Sequence[Finding]) -> Iterable[Block]:
        """Returns the blocks on its tested matrices of one case."""
        return plain_network(record, findings, *group_threshold(record, tests))


@cache
def section_of(method: str) -> GroupSection:
    has_own = METHODS[method].has_module("group_section")
    return METHODS[method].module("group_section").SECTION if has_own else GroupSection()
