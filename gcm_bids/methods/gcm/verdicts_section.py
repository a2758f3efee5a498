"""The verdicts on one seed and the map of latencies, for the reports of both levels."""

from collections.abc import Sequence

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.model.summaries import Entities
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.findings.model import Finding
from gcm_bids.reports.text.findings import summary
from gcm_bids.reports.text.verdicts import no_verdict, share_in_words
from gcm_bids.store.records import Record


def map_verdict(record: Record, findings: Sequence[Finding], is_lag: Array) -> tuple[str, str]:
    """Returns the summary of one seed's findings, and what latencies explain of its lags."""
    case = findings[0].key.case
    if not record.has_statmap(case.entities, "reslag"):
        return f"{summary(findings)}. {no_verdict(record, case)}", ""
    lags = (record.statmap(case.entities, name, "effect")[is_lag] for name in ("rawlag", "latlag"))
    return summary(findings), "" if record.comparison else share_in_words(*lags)


def latency_picture(view: View, entities: Entities, more: str = "") -> Picture:
    latency = view.record.statmap(entities, "latency", "effect")
    limit = float(np.percentile(np.abs(latency), 98)) or None
    return Picture(
        entities | {"meas": "latency"},
        view.figure([Layer("Latency (s)", latency, ("earlier", "later"), limit)]),
        "How much later each place is than the median, against all its partners. Blood flow and slice timing show "
        f"here; so does a region that leads all its partners.{more}",
    )
