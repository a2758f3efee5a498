"""The section that sets the variants of one group result, by `--analysis` and `--design`, next to each other."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.reliability import agreement
from gcm_bids.io.matrices import among
from gcm_bids.io.names import without
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.results import BRAIN
from gcm_bids.model.summaries import GROUP_TESTS, Entities, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block, Heading, Listing, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.page_state import Stale
from gcm_bids.reports.reading.clusters import peaks, read_clusters
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.reports.text.signs import ends_of
from gcm_bids.reports.text.verdicts import cluster_finding
from gcm_bids.settings.declare import flag
from gcm_bids.store.records import Record


@dataclass(frozen=True)
class _Variant:
    record: Record
    test: GroupTestSummary
    unit: str

    @property
    def title(self) -> str:
        return title_of({k: v for k, v in self.record.entities.items() if k in ("analysis", "design")}) or "Unnamed"

    @property
    def options(self) -> dict[str, Any]:
        unit = self.record.units[self.unit]
        return unit.get("SourceOptions", {}) | unit["Options"]

    def t(self, like: "_Variant") -> Array:
        """Returns its statistic in the places of `like`; NaN where this one has none."""
        entities, measure = self.test["Entities"], self.test["Measure"]
        stat = self.test.get("Statistic", "t")
        if self.test["Suffix"] == "relmat":
            names = load_matrix(like.record, entities, measure, "effect")[0]
            return among(names, *load_matrix(self.record, entities, measure, stat)).ravel()
        geometry = like.record.geometry
        t = geometry.read(self.record.paths("statmap", entities | {"meas": measure, "stat": stat}))
        return np.where(geometry.read(self.record.paths("mask", BRAIN)) > 0, t, np.nan)

    def finding(self) -> str:
        entities, measure = self.test["Entities"], self.test["Measure"]
        if self.test["Suffix"] == "statmap":
            ends = ends_of(self.record.comparison, measure)
            return cluster_finding(read_clusters(self.record, entities, measure), ends)
        p = load_matrix(self.record, entities, measure, self.test.get("Correction", "pfwe"))[1]
        return notes.count(int(np.triu(np.minimum(p, p.T) < ALPHA).sum()), "link")


def variants_section(records: Sequence[Record], stale: Sequence[Stale]) -> Iterator[Block]:
    """Each result is compared by its most trusted measure."""
    results = defaultdict(list)
    for record in records:
        tests = [test for test in record.summaries(GROUP_TESTS) if "Relabellings" in test]
        leading: dict[str, GroupTestSummary] = {}
        for test in sorted(tests, key=lambda test: (list(MEASURES).index(test["Measure"]), len(test["Entities"]))):
            leading.setdefault(EffectKey(CaseKey.of(test["Entities"]), test["Measure"]).result.name, test)
        for name, test in leading.items():
            entities = without(record.entities, "analysis", "design") | test["Entities"] | {"meas": test["Measure"]}
            results[tuple(entities.items())].append(_Variant(record, test, name))
    for items, variants in results.items():
        if len(variants) > 1:
            yield from _side_by_side(dict(items), sorted(variants, key=lambda each: len(each.record.entities)), stale)


def _side_by_side(entities: Entities, variants: list[_Variant], stale: Sequence[Stale]) -> Iterator[Block]:
    first = variants[0]
    maps = [variant.t(first) for variant in variants]
    correlations = [np.nan if (r := agreement(maps[0], t)) is None else r for t in maps]
    names = dict.fromkeys(name for variant in variants for name in variant.options)
    differing = [name for name in names if len({str(variant.options.get(name)) for variant in variants}) > 1]
    yield Heading(
        f"{title_of(without(entities, 'meas'))}: {entities['meas']}",
        f"{len(variants)} variants; their t agrees with the first's at r ≥ {np.fmin.reduce(correlations):.2f}",
    )
    rows = [
        [
            variant.title
            + (" (stale)" if any(s.record == variant.record.name and variant.unit in s.units for s in stale) else ""),
            "; ".join(f"{flag(name)} {_in_words(variant.options.get(name))}" for name in differing) or "no option",
            len(variant.test["Subjects"]),
            variant.finding(),
            f"{r:.2f}",
        ]
        for variant, r in zip(variants, correlations, strict=True)
    ]
    yield Listing(["Variant", "Differs in", "Subjects", "Significant", "r of t with the first"], rows)
    if first.test["Suffix"] == "statmap":
        ends = ends_of(first.record.comparison, first.test["Measure"])
        limit = float(np.nanmax(np.abs(maps))) or None
        layers = [Layer(f"{v.title}: t", np.nan_to_num(t), ends, limit) for v, t in zip(variants, maps, strict=True)]
        points = peaks(read_clusters(first.record, first.test["Entities"], first.test["Measure"]))
        view = View(first.record, first.record.values("mask", {"seed": entities["seed"]}), points)
        yield Picture(entities | {"desc": "variants"}, view.figure(layers), "Unthresholded, on one scale.")


def _in_words(value: Any) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else "not given" if value is None else str(value)
