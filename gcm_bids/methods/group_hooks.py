"""What a method may add to the group level. Its `group.py` subclasses `GroupHooks`, and has an instance as `HOOKS`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.inference.design import Design
from gcm_bids.inference.sides import Sides
from gcm_bids.io.matrices import among
from gcm_bids.model.comparison import Comparison, Contrast
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import CaseKey, EffectKey, ResultKey
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import NeuralLag
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record


@dataclass(frozen=True)
class Pool:
    """The subjects of one group analysis."""

    records: dict[str, list[Record]]  # by subject, with only the results that are pooled
    comparison: Comparison
    geometry: Geometry | None  # what all cover; None where no map is tested


@dataclass(frozen=True)
class PooledResults:
    results: Results[Any]
    geometry: Geometry | None  # of its maps


@dataclass
class GroupMaps:
    """The group's maps of one case so far, by measure."""

    geometry: Geometry
    effects: dict[str, Array] = field(default_factory=dict)
    significant: dict[str, Array] = field(default_factory=dict)  # the statistic, and 0 where it is not significant
    earned: dict[str, Array] = field(default_factory=dict)  # the same, and 0 within a measure's margin too


@dataclass(frozen=True)
class FoundCluster:
    columns: Array
    sign: int | None  # None for an F test


@dataclass
class NetworkMatrices:
    """The group's matrices of one case so far."""

    by_measure: dict[str, tuple[list[str], dict[str, Array]]] = field(default_factory=dict)  # regions and statistics
    region_columns: dict[str, dict[str, float]] = field(default_factory=dict)  # by column and region
    correction: str = "pfwe"
    margin: float = 0  # of reslag
    neural_lags: list[NeuralLag] = field(default_factory=list)
    sides: dict[str, Callable[[], Sides]] = field(default_factory=dict)  # by measure, in a comparison; read when asked

    def sides_at(self, measure: str, source: str, target: str) -> Sides:
        """Returns the sides of one link."""
        return self.sides[measure]().at(*map(self.by_measure[measure][0].index, (source, target)))

    def among(self, names: Sequence[str]) -> dict[str, dict[str, Array]]:
        """Returns the matrices of these regions, by measure and statistic."""
        return {
            measure: {stat: among(names, own, matrix) for stat, matrix in stats.items()}
            for measure, (own, stats) in self.by_measure.items()
        }


class GroupHooks:
    """Every effect of a method is tested without any of these. The defaults add nothing."""

    def summarise(self, pool: Pool, settings: Settings) -> PooledResults | None:
        """Returns what it pools besides its effects. Overriding this gives the method a node in the group's graph."""
        return None

    def check_contrast(self, contrast: Contrast, records: Mapping[str, list[Record]], settings: Settings) -> None:
        """Warn of what it lacks for a contrast. It is asked for the subjects' results of every method."""

    def check_comparison(self, key: EffectKey, terms: SubjectTerms, design: Design) -> None:
        """Warn of what biases a comparison of one of its measures."""

    def facts(self, key: EffectKey, terms: SubjectTerms) -> dict[str, float]:
        """Returns numbers on one of its measures for the report, as the test's "MethodFacts". It may warn of them."""
        return {}

    def cluster_columns(
        self, key: EffectKey, terms: SubjectTerms, maps: GroupMaps, clusters: Sequence[FoundCluster]
    ) -> list[dict[str, Any]]:
        """Returns further columns for each cluster of one of its maps."""
        return [{} for _ in clusters]

    def limit_search(
        self, key: EffectKey, terms: SubjectTerms, pooled: PooledResults, searched: Array, settings: Settings
    ) -> Array:
        """Returns those of the `searched` columns that are tested. It is asked for the maps of every method."""
        return searched

    def limit_links(self, terms: SubjectTerms, regions: Sequence[str], settings: Settings) -> Array | None:
        """Returns the links to test, with sources in rows; None for all. It is asked for every method's matrices."""
        return None

    def consults(self, result: ResultKey, other: ResultKey, contrast: Contrast | None, settings: Settings) -> bool:
        """Whether `limit_search` or `companions` read `other` for `result`, which must then be renewed with it."""
        return False

    def region_values(self, measure: str, matrices: Array) -> dict[str, Array]:
        """Returns values of each region to test, (n_subjects, n_regions), by the name of their column."""
        return {}

    def companions(self, key: EffectKey) -> list[EffectKey]:
        """Returns the effects of other results that the tables of `key` need. They are tested, but not written.

        It is asked for the effects of every method.
        """
        return []

    def add_network_tables(
        self, results: Results[Any], networks: Mapping[CaseKey, NetworkMatrices], comparison: Comparison
    ) -> None:
        """Add its tables, once all matrices of an atlas are tested."""

    @property
    def summarises(self) -> bool:
        return type(self).summarise is not GroupHooks.summarise


@cache
def hooks_of(method: str) -> GroupHooks:
    return METHODS[method].module("group").HOOKS if METHODS[method].has_module("group") else GroupHooks()
