"""The group's section on each network."""

from collections import defaultdict
from collections.abc import Iterator

from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.summaries import GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block, Findings
from gcm_bids.reports.figures.group_charts import subjects_picture
from gcm_bids.reports.findings.group import group_findings, tests_by_case
from gcm_bids.reports.sections.link_tables import hub_listing, subnetwork_listing
from gcm_bids.reports.sections.method_hooks import section_of
from gcm_bids.reports.sections.repeatability import group_not_repeating, group_reliability
from gcm_bids.reports.sections.sides import sides_picture
from gcm_bids.store.records import Record


def group_networks_section(record: Record) -> Iterator[Block]:
    for case, tests in tests_by_case(record).items():
        if not case.is_map:
            yield from _network(record, case, list(tests.values()))
            yield from group_reliability([t for t in record.summaries(GROUP_TESTS) if t["Entities"] == case.entities])


def _network(record: Record, case: CaseKey, tests: list[GroupTestSummary]) -> Iterator[Block]:
    findings, by_method = group_findings(record, case), defaultdict[str, dict[str, GroupTestSummary]](dict)
    for test in tests:
        by_method[EffectKey(case, test["Measure"]).method][test["Measure"]] = test
    yield Findings(findings)
    for method, own in by_method.items():
        yield from section_of(method).network(record, own, [each for each in findings if each.measure in own])
    yield from sides_picture(findings)
    yield from subnetwork_listing(record, tests)
    lags = [test for test in tests if MEASURES[test["Measure"]].is_lag]
    drawn = [test for test in tests if test in lags or MEASURES[test["Measure"]].needs_both_sides]
    for test in (test for test in drawn if record.comparison.between and test.get("ClusterNames")):
        titles = [_title(name) for name in test["ClusterNames"]]
        yield subjects_picture(test, record.comparison, titles)
    yield from hub_listing(record, case.entities)
    for test in (test for test in lags if not MEASURES[test["Measure"]].rests_on):
        yield from group_not_repeating(test)


def _title(column: str) -> str:
    """Returns that of a column of subjects.tsv, without its arrow: in a comparison, that is not how the link runs."""
    source, _, target = column.partition(" → ")
    return f"from {source}\nto {target}" if target else column.replace("subnetwork_", "Subnetwork ")
