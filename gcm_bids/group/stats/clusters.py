"""The cluster tables of a group's maps, with their verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import Members
from gcm_bids.group.stats.inference import Tested
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import cluster_verdict, reversal_verdict, skew_verdict
from gcm_bids.methods.tested_maps import cluster_rows, in_seconds
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.statistics import CORRECTIONS
from gcm_bids.registry import MEASURES


@dataclass
class TestedMaps:
    """What the verdicts of one seed's clusters consult, by measure."""

    geometry: Geometry
    seed: Array
    effects: dict[str, Array] = field(default_factory=dict)
    significant: dict[str, Array] = field(default_factory=dict)  # the statistic, and 0 where it is not

    def add(self, measure: str, tested: Tested) -> None:
        self.effects[measure] = tested.stats["effect"]
        if tested.test:
            self.significant[measure] = np.where(tested.is_significant, tested.statistic, 0)

    def clusters(
        self, measure: str, members: Members, stats: Mapping[str, Array]
    ) -> tuple[list[dict[str, Any]], list[Array]]:
        """The rows of the table, and each cluster's columns."""
        significant, basis = self.significant[measure], MEASURES[measure].rests_on
        coherent = _significant_share(members, basis, self.geometry) if basis and significant.any() else None
        rows, clusters = [], []
        for row, columns, peak in cluster_rows(significant, self.geometry):
            row |= {"effect": stats["effect"][peak], "in_seed": int(self.seed[columns].sum())}
            row |= {name: stats[name][columns].min() for name in CORRECTIONS if name in stats} | {"q": stats["q"][peak]}
            row |= {} if coherent is None else {"coherent_share": round(float(coherent[columns].mean()), 3)}
            row |= self._verdicts(measure, members, significant[peak], columns)
            if "t" in stats:
                row |= in_seconds(self.effects, columns) | {
                    "ci_low": stats["cilow"][peak],
                    "ci_high": stats["cihigh"][peak],
                }
            else:
                row.pop("skew", None)  # it has no sign to agree with
            rows.append(row)
            clusters.append(columns)
        return rows, clusters

    def _verdicts(self, name: str, members: Members, sign: float, columns: Array) -> dict[str, Any]:
        measure, verdicts = MEASURES[name], dict[str, Any]()
        lag, reslag = (
            self.significant[each][columns] if each in self.significant else None
            for each in (name if measure.is_lag else measure.confirmed_by, "reslag")
        )
        if measure.confirmed_by and lag is not None:
            verdicts |= reversal_verdict(sign, lag)
            if name == "dgc" and "skew" in self.effects:
                verdicts |= skew_verdict(sign, self.effects["skew"][columns], mean_skewness(members))
        lacks_latency = "trgc" in self.effects and "reslag" not in self.effects
        return verdicts | {
            "verdict": cluster_verdict(sign, lag, reslag)
            if measure.is_directed and not (lacks_latency or measure.ends)
            else ""
        }


def _significant_share(members: Members, measure: str, geometry: Geometry) -> Array:
    """Of the maps behind a test: those in which `measure` has an uncorrected p under ALPHA."""
    terms = [term for own in members.values() for term in own]
    is_significant = (term.read(geometry, meas=measure, stat="p") < ALPHA for term in terms)
    return sum(is_significant, np.zeros(geometry.n_columns)) / len(terms)


def mean_skewness(members: Members) -> float:
    maps = [term._replace(entities=term.entities | {"meas": "skew"}) for terms in members.values() for term in terms]
    return float(np.mean([term.metadata["SeedSkewness"] for term in maps]))
