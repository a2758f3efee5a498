"""What `--method network` adds to the reports of differences and of the group."""

from collections.abc import Iterable, Mapping, Sequence

from gcm_bids.methods.network.links_section import judged_network
from gcm_bids.model.comparison import Comparison
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block
from gcm_bids.reports.findings.model import Finding
from gcm_bids.reports.sections.method_hooks import GroupSection, Tests, section_of
from gcm_bids.reports.sections.networks import group_threshold
from gcm_bids.store.records import Record


class NetworkSection(GroupSection):
    def caveats(self, measure: str, comparison: Comparison, facts: Mapping[str, float]) -> Iterable[Block]:
        return section_of("coherency").caveats(measure, comparison, facts)

    def network(self, record: Record, tests: Tests, findings: Sequence[Finding]) -> Iterable[Block]:
        if "dgc" not in tests:  # no pair is connected both ways
            return super().network(record, tests, findings)
        measures = sorted(tests, key=lambda name: not MEASURES[name].is_directed)
        return judged_network(record, measures, findings, *group_threshold(record, tests))


SECTION = NetworkSection()
