"""What `--method gcm` adds to the group level: mean latencies, the opinion of skew, and the vein mask."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_map
from gcm_bids.effects.reliability import reliability_of
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms, sum_maps
from gcm_bids.inference.verdicts import EVIDENCE, LAG, LATENCY_MEASURES, skew_verdict
from gcm_bids.methods.gcm.veins import coupled_places
from gcm_bids.methods.group_hooks import FoundCluster, GroupHooks, GroupMaps, Pool, PooledResults
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import EffectKey, ResultKey
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import MEAN_MAPS, MeanMapSummary
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings


class GcmHooks(GroupHooks):
    def summarise(self, pool: Pool, settings: Settings) -> PooledResults | None:
        if not pool.geometry or pool.comparison.within:
            return None
        results = Results(MEAN_MAPS)
        for key, terms in _latency_terms(pool).items():
            _add_mean_map(results, key, terms, pool.geometry, settings.random_seed)
        return PooledResults(results, pool.geometry)

    def facts(self, key: EffectKey, terms: SubjectTerms) -> dict[str, float]:
        return {"SeedSkewness": _mean_skewness(terms)} if key.measure == "skew" else {}

    def cluster_columns(
        self, key: EffectKey, terms: SubjectTerms, maps: GroupMaps, clusters: Sequence[FoundCluster]
    ) -> list[dict[str, Any]]:
        if key.measure != "dgc" or "skew" not in maps.effects or not clusters:
            return super().cluster_columns(key, terms, maps, clusters)
        skew, skewness = maps.effects["skew"], _mean_skewness(terms)
        return [
            {"skew": skew_verdict(each.sign, skew[each.columns], skewness)} if each.sign else {} for each in clusters
        ]

    def limit_search(
        self, key: EffectKey, terms: SubjectTerms, pooled: PooledResults, searched: Array, settings: Settings
    ) -> Array:
        if not settings.vein_mask or not pooled.geometry:
            return searched
        coupled = coupled_places(terms, pooled.geometry, settings.inst_threshold, searched)
        description = "What was tested: the mean inst reaches --inst-threshold"
        pooled.results.add_map(key.case.entities | {"desc": "coupled"}, "mask", coupled, Description=description)
        notes.describe(
            f"Only places with a mean instantaneous term of at least {settings.inst_threshold:g} were tested."
        )
        return coupled

    def companions(self, key: EffectKey) -> list[EffectKey]:
        """Another method's clusters get their lags in seconds, and their verdicts, from the same seed's maps."""
        if not _consults_lags(key.result) or not MEASURES[key.measure].is_directed:
            return []
        return [EffectKey(key.case, measure) for measure in (*LATENCY_MEASURES, EVIDENCE[LAG])]

    def consults(self, result: ResultKey, other: ResultKey, contrast: Contrast | None, settings: Settings) -> bool:
        is_alike = other.method == "gcm" and other.case.seed == result.case.seed
        return is_alike and (settings.vein_mask or _consults_lags(result))


def _consults_lags(result: ResultKey) -> bool:
    return result.case.is_map and result.method != "gcm" and not result.case.modulator


def _mean_skewness(terms: SubjectTerms) -> float:
    return float(np.mean([term.of_measure("skew").metadata["SeedSkewness"] for term in all_terms(terms)]))


def _latency_terms(pool: Pool) -> dict[EffectKey, SubjectTerms]:
    """Returns the subjects' latency maps of each condition."""
    terms: dict[EffectKey, SubjectTerms] = defaultdict(lambda: defaultdict(list))
    for subject, records in pool.records.items():
        for record in records:
            for key in (key for key in map(EffectKey.of, record.listed("statmap")) if key.measure == "latency"):
                terms[key][subject].append(Term(record, key))
    return terms


def _add_mean_map(
    results: Results[MeanMapSummary], key: EffectKey, terms: SubjectTerms, geometry: Geometry, random_seed: int
) -> None:
    def read(own: list[Term]) -> Array:
        return (sum_maps(own, geometry) / len(own)).astype(np.float32)

    entities, maps = key.case.entities, np.array(list(threaded_map(read, terms.values())))
    results.add_statmap(entities, key.measure, "effect", maps.mean(axis=0), Subjects=list(terms))
    reliability, icc = reliability_of(terms, maps, read, random_seed)
    if icc is not None:
        results.add_statmap(entities, key.measure, "icc", icc)
    results.summaries.append({"Entities": entities, "Measure": key.measure, "Subjects": len(terms), **reliability})


HOOKS = GcmHooks()
