"""Which subjects lie far from their group. Nothing here draws."""

from collections.abc import Mapping, Sequence

import numpy as np

from gcm_bids.model.summaries import GROUP_TESTS
from gcm_bids.store.records import Record

_FAR_RATIO, _FAR_Z = 2, 3.5


def deviations_of(records: Sequence[Record]) -> dict[str, float]:
    """Each subject's largest, over all maps and matrices."""
    largest: dict[str, float] = {}
    for test in (test for record in records for test in record.summaries(GROUP_TESTS) if test.get("Deviations")):
        for subject, ratio in zip(test["Subjects"], test["Deviations"], strict=True):
            largest[subject] = max(ratio, largest.get(subject, 0))
    return largest


def outlying(deviations: Mapping[str, float]) -> list[str]:
    """Those who are far out both by their multiple of the median and by the spread of the others."""
    logs = np.log(np.maximum(list(deviations.values()), 1e-3))
    limit = max(np.log(_FAR_RATIO), _FAR_Z * 1.4826 * np.median(np.abs(logs - np.median(logs))))
    return [subject for subject, log in zip(deviations, logs, strict=True) if log > limit]
