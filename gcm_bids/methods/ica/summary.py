"""What the components hand to the report."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypedDict

import numpy as np

from gcm_bids.model.summaries import NetworkSummary, Topic

LinkCount = TypedDict("LinkCount", {"during": str, "from": str, "to": str, "links": float})


class IcaSummary(NetworkSummary, total=False):
    Links: list[LinkCount]
    Matches: dict[str, dict[str, float | None]]  # by condition: its components, and their correlations with it
    Components: list[str]


class SubjectLinks(TypedDict):
    Subject: str
    Group: str
    Links: list[LinkCount]


ICA = Topic[IcaSummary]("ica")
COMPONENT_LINKS = Topic[SubjectLinks]("component links")
GROUP_COMPONENTS = {"seg": "ica", "desc": "group"}


def mean_counts(links: Iterable[LinkCount]) -> dict[tuple[str, str, str], float]:
    """Returns the mean number of links, by the condition during which they ran, their source and their target."""
    counts = defaultdict(list)
    for link in links:
        counts[link["during"], link["from"], link["to"]].append(link["links"])
    return {key: float(np.mean(numbers)) for key, numbers in counts.items()}
