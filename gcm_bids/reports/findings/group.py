"""All findings of a group's record."""

from collections import defaultdict

from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.findings.clusters import cluster_findings
from gcm_bids.reports.findings.links import link_findings
from gcm_bids.reports.findings.model import Finding
from gcm_bids.store.records import Record


def tests_by_case(record: Record) -> dict[CaseKey, dict[str, GroupTestSummary]]:
    """Returns those that have a p, by case and measure. A matrix that is another's transpose is left out."""
    by_case = defaultdict[CaseKey, dict[str, GroupTestSummary]](dict)
    for test in (test for test in record.summaries(GROUP_TESTS) if "Relabellings" in test):
        if (case := CaseKey.of(test["Entities"])).is_map or not MEASURES[test["Measure"]].transpose_of:
            by_case[case][test["Measure"]] = test
    return dict(by_case)


def group_findings(record: Record, case: CaseKey) -> list[Finding]:
    """Returns those of every tested measure of one case, the firmest first."""
    if not (tests := tests_by_case(record).get(case)):
        return []
    return (cluster_findings if case.is_map else link_findings)(record, case, tests)
