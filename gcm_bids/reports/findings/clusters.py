"""The findings on one seed's maps."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG_CHANGE, TIMING
from gcm_bids.io.tables import as_typed
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.summaries import COHORT, GroupTestSummary
from gcm_bids.reports.findings.model import (
    FURTHER,
    MOST_PLACES,
    WITHIN_MARGIN,
    Finding,
    Place,
    firmer_than,
    firmest_first,
    kind_of,
)
from gcm_bids.reports.reading.clusters import Cluster, headline_clusters, peaks, read_clusters, size_of
from gcm_bids.reports.reading.sides import read_sides
from gcm_bids.reports.text.phrases import located
from gcm_bids.store.records import Record


def cluster_findings(record: Record, case: CaseKey, tests: Mapping[str, GroupTestSummary | None]) -> list[Finding]:
    """Returns at least one for each of these measures, the firmest first. A subject's have no test."""
    clusters = {measure: read_clusters(record, case.entities, measure) for measure in tests}
    having = [measure for measure, own in clusters.items() if headline_clusters(own)]
    among, findings = _seed_in_words(record, case.seed), list[Finding]()
    for measure, test in tests.items():
        nothing = Finding(EffectKey(case, measure), record.comparison, test, among, "cluster")
        if test:
            nothing = replace(
                nothing, is_pseudo=bool(record.settings["variance_smoothing"] and peaks(clusters[measure]))
            )
        else:
            nothing = replace(nothing, fdr=record.settings["fdr"])
        findings += list(_findings(record, nothing, clusters[measure], tests, having)) or [nothing]
    return firmest_first(findings)


def _findings(
    record: Record, nothing: Finding, clusters: list[Cluster], told: Collection[str], having: Collection[str]
) -> Iterator[Finding]:
    by_kind, firmer = defaultdict(list), [name for name in firmer_than(nothing.measure) if name in having]
    for cluster in headline_clusters(clusters):
        is_repeated = any(_is_found_by(name, cluster) for name in firmer)
        kind = kind_of(nothing.key, nothing.comparison, told, is_repeated=is_repeated)
        if kind == BEYOND and cluster["verdict"] != BEYOND:
            kind = WITHIN_MARGIN
        by_kind[kind, cluster.get("change", "n/a").replace("n/a", "")].append(cluster)
    if clusters and not by_kind:
        nothing, by_kind[FURTHER, ""] = replace(nothing, noun=f"single {record.geometry.unit}"), clusters
    for (kind, change), own in by_kind.items():
        places = tuple(_places(record, nothing, own[:MOST_PLACES]))
        yield replace(nothing, kind=kind, change=change, count=len(own), places=places)


def _is_found_by(measure: str, cluster: Cluster) -> bool:
    if measure == LAG_CHANGE:
        return cluster.get("change") == TIMING
    if measure == EVIDENCE[BEYOND]:
        return cluster.get("verdict") == BEYOND
    return cluster.get("time_reversal") == "confirmed"


def _places(record: Record, finding: Finding, clusters: list[Cluster]) -> Iterator[Place]:
    (sides, sides_of), test = read_sides(record, finding.key), finding.test
    for cluster in clusters:
        region = cluster.get("region", "n/a")
        yield Place(
            finding.key.case.seed,
            "" if region == "n/a" else as_typed(region),
            effect=float(cluster["effect" if test else "peak"]),
            interval=(float(cluster["ci_low"]), float(cluster["ci_high"])) if "ci_low" in cluster else None,
            statistic=float(cluster["peak"]) if test else None,
            p=float(cluster[test["Correction"]]) if test else None,
            sides=sides.get((cluster["cluster"],), ()),
            sides_of=sides_of,
            cluster=int(cluster["cluster"]),
            peak_mm=tuple(*peaks([cluster])),
            size=size_of(cluster),
        )


def _seed_in_words(record: Record, name: str) -> str:
    seeds = [*record.seeds.values(), *(seed for cohort in record.summaries(COHORT) for seed in cohort["Seeds"])]
    region = next((seed.get("Region") for seed in seeds if seed["Name"] == name), None)
    return f"the seed “{name}”" + (f" {located(str(region))}" if region else "")
