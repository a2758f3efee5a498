"""The verdicts on one seed and the map of latencies, for the reports of both levels."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import Entities
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.reading.clusters import headline_clusters, read_clusters
from gcm_bids.reports.text.signs import ends_of
from gcm_bids.reports.text.verdicts import no_verdict, share_in_words, sides_in_words, verdict_finding
from gcm_bids.store.records import Record


def map_verdict(record: Record, entities: Entities, is_lag: Array) -> tuple[str, str]:
    """Returns the finding on one seed, and what latencies explain. Each measure's table gives the verdict it earns."""
    if not record.has_statmap(entities, "reslag"):
        return no_verdict(record, CaseKey.of(entities)), ""
    found = {
        verdict: [
            each for each in headline_clusters(read_clusters(record, entities, measure)) if each["verdict"] == verdict
        ]
        for verdict, measure in EVIDENCE.items()
    }
    sides = f" ({sides_in_words(found[BEYOND], ends_of(record.comparison))})"
    finding = verdict_finding({verdict: len(clusters) for verdict, clusters in found.items()}, "cluster", sides)
    return finding, share_in_words(*(record.statmap(entities, name, "effect")[is_lag] for name in ("rawlag", "latlag")))


def latency_picture(view: View, entities: Entities, more: str = "") -> Picture:
    latency = view.record.statmap(entities, "latency", "effect")
    limit = float(np.percentile(np.abs(latency), 98)) or None
    return Picture(
        entities | {"meas": "latency"},
        view.figure([Layer("Latency (s)", latency, ("earlier", "later"), limit)]),
        "How much later each place is than the median, against all its partners. Blood flow and slice timing show "
        f"here; so does a region that leads all its partners.{more}",
    )
