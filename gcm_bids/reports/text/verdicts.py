"""The verdicts in words, and the one-line findings of the table of contents."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, explained_share
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.reports.reading.clusters import Cluster, headline_clusters, size_of
from gcm_bids.reports.text.signs import DIRECTION
from gcm_bids.store.records import Record

NOT_SIGNIFICANT = "Nothing is significant"
STOPS_AT_LAG = "One subject's reslag has no p, so the verdict stops at lag. The group level tests it."


def no_verdict(record: Record, case: CaseKey) -> str:
    """Returns why a lag cannot be told from blood flow, for a case without latencies."""
    key = EffectKey(replace(case.pairwise, between_networks=False), EVIDENCE[BEYOND])
    causes = (record.batch_with(key.result) or record).why_absent(key)
    return f"No verdict, since {causes[0]}" if causes else "No verdict, since there are no latencies"


def share_in_words(whole: Array, by_latency: Array) -> str:
    """Returns how much the latencies explain of the lags that survive time reversal; empty where there is none."""
    share = explained_share(whole, by_latency)
    if share is None:
        return ""
    return (
        f"Where a lag survives time reversal, its median size is {np.nanmedian(np.abs(whole)):.1f} s. Regional "
        f"latencies predict the direction of {np.mean(whole * by_latency > 0):.0%} of these lags, and account for "
        f"{share:.0%} of their size."
    )


def cluster_finding(clusters: list[Cluster], ends: tuple[str, str] = DIRECTION) -> str:
    """Returns a line for the table of contents. A cluster that does not survive time reversal is given no direction."""
    if not (larger := headline_clusters(clusters)):
        return f"Only {notes.count(len(clusters), 'single place')}" if clusters else NOT_SIGNIFICANT
    text = notes.count(len(larger), "cluster")
    if "time_reversal" in larger[0]:
        larger = [cluster for cluster in larger if cluster["time_reversal"] == "confirmed"]
        text += f", {len(larger) or 'none'} surviving time reversal"
    elif "coherent_share" in larger[0]:
        larger = [cluster for cluster in larger if float(cluster["coherent_share"]) >= 0.5]
        text += f", {len(larger) or 'none'} where most maps are coherent"
    if not larger:
        return text
    largest = max(larger, key=lambda cluster: int(cluster["size"]))
    signs = Counter(ends[float(cluster["peak"]) > 0] for cluster in larger)
    of_each = "; ".join(f"{end}: {signs[end]}" for end in ends if signs[end])
    return f"{text} ({of_each}; largest size {size_of(largest) or largest['size']})"
