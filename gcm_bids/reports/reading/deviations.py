"""How far each subject lies from its group, over all of the group's tests."""

from collections.abc import Sequence

from gcm_bids.model.summaries import GROUP_TESTS
from gcm_bids.store.records import Record


def largest_deviations(records: Sequence[Record]) -> dict[str, float]:
    """Returns each subject's largest, over all maps and matrices."""
    largest: dict[str, float] = {}
    for test in (test for record in records for test in record.summaries(GROUP_TESTS) if test.get("Deviations")):
        for subject, ratio in zip(test["Subjects"], test["Deviations"], strict=True):
            largest[subject] = max(ratio, largest.get(subject, 0))
    return largest
