"""The Findings on one seed's maps, in words that a paper can quote."""

from collections.abc import Mapping

from gcm_bids import notes
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG, UNCONFIRMED
from gcm_bids.inputs.atlases.anatomy import NEAR
from gcm_bids.io.tables import as_typed
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import COHORT, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.reading.clusters import Cluster, headline_clusters, peaks, read_clusters, size_of
from gcm_bids.reports.text.phrases import joined, located, with_article
from gcm_bids.reports.text.statistics import (
    change_in_words,
    opening,
    own_sample,
    statistic_in_words,
    too_few,
    with_minus,
)
from gcm_bids.reports.text.verdicts import MEANINGS
from gcm_bids.store.records import Record

_MOST_NAMED = 2
_NOISE = "Unequal noise and blood flow can both give this"


def map_sentences(record: Record, case: CaseKey, tests: Mapping[str, GroupTestSummary], leading: str) -> list[str]:
    """Returns those on a method's `leading` measure, or on each verdict that it gives. A subject has no `tests`."""
    has_verdicts = leading == EVIDENCE[LAG]
    measures = {verdict: EVIDENCE[verdict] for verdict in (BEYOND, LAG)} if has_verdicts else {"": leading}
    seed, sentences, stated = _seed_in_words(record, case.seed), list[str](), None
    for verdict, measure in measures.items():
        clusters, test = headline_clusters(read_clusters(record, case.entities, measure)), tests.get(measure)
        if clusters := [each for each in clusters if verdict != LAG or each.get("verdict") != BEYOND]:
            found = _clusters_in_words(record, clusters, measure, test, "the seed" if sentences else seed)
            start = "In addition" if sentences and not own_sample(test, stated) else opening(case, test)
            sentences.append(f"{start}, {found}.{_meaning(measure, verdict)}")
            stated = test
    if not sentences:
        stated, sought = tests.get(leading), _what_was_sought(leading, record.comparison)
        sentences.append(f"{opening(case, stated)}, no {sought} {seed} was significant in {leading}.{too_few(stated)}")
    elif has_verdicts and len(sentences) == 1 and (fewer := own_sample(beyond := tests.get(EVIDENCE[BEYOND]), stated)):
        sentences[-1] += f" No cluster was beyond latency{fewer}.{too_few(beyond)}"
    if has_verdicts and (n := _count_unconfirmed(record, case)):
        clusters_of = f"{notes.count(n, 'cluster')} of the classic Granger difference"
        sample = own_sample(tests.get(EVIDENCE[UNCONFIRMED]), stated)
        sentences.append(f"Time reversal left {clusters_of} {UNCONFIRMED}{sample}.")
    return sentences


def _meaning(measure: str, verdict: str) -> str:
    if MEASURES[measure].ends:
        return ""
    return f" {MEANINGS[verdict or LAG] if MEASURES[measure].is_lag else _NOISE}."


def _what_was_sought(measure: str, comparison: Comparison) -> str:
    if MEASURES[measure].ends:
        return "change of a link with"
    return "effect on a lag to or from" if comparison else "lag to or from"


def _count_unconfirmed(record: Record, case: CaseKey) -> int:
    clusters = headline_clusters(read_clusters(record, case.entities, EVIDENCE[UNCONFIRMED]))
    return sum(each.get("time_reversal") != "confirmed" and each.get("verdict") != BEYOND for each in clusters)


def _seed_in_words(record: Record, name: str) -> str:
    seeds = [*record.seeds.values(), *(seed for cohort in record.summaries(COHORT) for seed in cohort["Seeds"])]
    region = next((seed.get("Region") for seed in seeds if seed["Name"] == name), None)
    return f"the seed “{name}”" + (f" {located(str(region))}" if region else "")


def _clusters_in_words(
    record: Record, clusters: list[Cluster], measure: str, test: GroupTestSummary | None, seed: str
) -> str:
    parts, ends = [], MEASURES[measure].ends
    for is_positive in (False, True):
        if not (own := [cluster for cluster in clusters if (float(cluster["peak"]) > 0) == is_positive]):
            continue
        named = [_cluster_in_words(record, cluster, measure, test) for cluster in own[:_MOST_NAMED]]
        named += [notes.count(len(own) - len(named), "weaker cluster")] if len(own) > len(named) else []
        places = joined(named)
        if change := change_in_words(record.comparison, is_positive):
            parts.append(f"{f'{measure} of' if ends else 'the lead of'} {seed} over {places} {change}")
        elif ends:
            sign = "positive" if is_positive else "negative"
            parts.append(f"{MEASURES[measure].title} was {sign} for {seed} and {places}")
        else:
            parts.append(f"{places} {'followed' if is_positive else 'led'} {seed}")
        seed = "the seed"
    return ", and ".join(parts)


def _cluster_in_words(record: Record, cluster: Cluster, measure: str, test: GroupTestSummary | None) -> str:
    positions = peaks([cluster])
    details = [with_minus("peak at {}, {}, {} mm".format(*map(round, position))) for position in positions]
    details += filter(None, [size_of(cluster)])
    if test:
        is_pseudo = bool(record.settings["variance_smoothing"] and positions)
        statistic, p = float(cluster["peak"]), float(cluster[test["Correction"]])
        details.append(f"{measure}: {statistic_in_words(test, record.comparison, statistic, p, is_pseudo=is_pseudo)}")
    else:
        details.append(f"{measure}: q < {record.settings['fdr']:g}")
    return f"{_place_in_words(as_typed(cluster.get('region', 'n/a')))} ({'; '.join(details)})"


def _place_in_words(region: str) -> str:
    if region == "n/a":
        return "a cluster"
    return f"a cluster {located(region)}" if region.startswith(NEAR) else with_article(region)
