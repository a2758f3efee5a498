"""The group's section on each network."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.summaries import GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block
from gcm_bids.reports.figures.group_charts import subjects_picture
from gcm_bids.reports.sections.link_tables import hub_listing, subnetwork_listing
from gcm_bids.reports.sections.method_hooks import section_of
from gcm_bids.reports.sections.repeatability import group_not_repeating, group_reliability
from gcm_bids.store.records import Record


def group_networks_section(record: Record) -> Iterator[Block]:
    matrices = [test for test in record.summaries(GROUP_TESTS) if test["Suffix"] == "relmat"]
    for case, of_case in groupby(matrices, key=lambda test: CaseKey.of(test["Entities"])):
        every = list(of_case)
        if tests := [test for test in every if "Relabellings" in test and not MEASURES[test["Measure"]].transpose_of]:
            yield from _network(record, case, tests)
            yield from group_reliability(every)


def _network(record: Record, case: CaseKey, tests: list[GroupTestSummary]) -> Iterator[Block]:
    by_method: dict[str, dict[str, GroupTestSummary]] = defaultdict(dict)
    for test in tests:
        by_method[EffectKey(case, test["Measure"]).method][test["Measure"]] = test
    for method, own in by_method.items():
        yield from section_of(method).network(record, case, own)
    yield from subnetwork_listing(record, tests)
    lags = [test for test in tests if MEASURES[test["Measure"]].is_lag]
    for test in (test for test in lags if record.comparison.between and test.get("ClusterNames")):
        titles = [name.replace("subnetwork_", "Subnetwork ") for name in test["ClusterNames"]]
        yield subjects_picture(test, record.comparison, titles)
    yield from hub_listing(record, case.entities)
    for test in (test for test in lags if not MEASURES[test["Measure"]].rests_on):
        yield from group_not_repeating(test)
