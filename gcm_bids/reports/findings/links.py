"""The findings on one network's matrices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import LAG_CHANGE, TIMING, leads, link_changes
from gcm_bids.io.matrices import among
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.findings.model import (
    MOST_PLACES,
    WITHIN_MARGIN,
    Finding,
    Place,
    firmer_than,
    firmest_first,
    kind_of,
)
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.reading.sides import read_sides
from gcm_bids.store.records import Record


@dataclass(frozen=True)
class _Matrix:
    names: list[str]
    effect: Array
    p: Array  # corrected
    is_found: Array  # in one cell for each pair, unless its two cells are different things
    margin: float = 0

    @classmethod
    def read(cls, record: Record, key: EffectKey, stat: str, level: float) -> "_Matrix":
        (names, effect), (_, p) = (load_matrix(record, key.case.entities, key.measure, s) for s in ("effect", stat))
        if MEASURES[key.measure].is_antisymmetric:  # one tail finds a link in only one of its two cells
            margin = record.metadata_of(key.entities | {"stat": stat}).get("Margin", 0)
            return cls(names, effect, np.fmin(p, p.T), leads(effect, p, level), margin)
        is_symmetric = np.array_equal(effect, effect.T, equal_nan=True)
        return cls(names, effect, p, np.triu(p < level) if is_symmetric else p < level)

    @property
    def is_within_margin(self) -> Array:
        return np.abs(self.effect) < self.margin

    def is_earned_among(self, names: list[str]) -> Array:
        return among(names, self.names, (self.is_found & ~self.is_within_margin).astype(float)) == 1


def link_findings(record: Record, case: CaseKey, tests: Mapping[str, GroupTestSummary | None]) -> list[Finding]:
    """Returns at least one for each of these measures, the firmest first. A subject's have no test."""
    first = next(iter(tests.values()))
    stat, level = (first.get("Correction", "pfwe"), ALPHA) if first else ("q", record.settings["fdr"])
    matrices = {measure: _Matrix.read(record, EffectKey(case, measure), stat, level) for measure in tests}
    timing, findings = matrices.get(LAG_CHANGE) or _earlier_timing(record, case, stat), list[Finding]()
    for measure, own in matrices.items():
        among_words = f"the {len(own.names):,} {'networks' if case.between_networks else 'regions'}"
        nothing = Finding(EffectKey(case, measure), record.comparison, tests[measure], among_words, "link")
        changes = np.full(own.p.shape, "")
        if timing and (MEASURES[measure].is_lead or measure == LAG_CHANGE):
            changes = link_changes(among(own.names, timing.names, timing.p), level)
        is_repeated = np.zeros_like(own.is_found)
        for firmer in (name for name in firmer_than(measure) if name in matrices):
            is_repeated |= changes == TIMING if firmer == LAG_CHANGE else matrices[firmer].is_earned_among(own.names)
        kinds = np.where(
            is_repeated, *(kind_of(nothing.key, record.comparison, tests, is_repeated=r) for r in (True, False))
        )
        kinds = np.where(own.is_within_margin, WITHIN_MARGIN, kinds)
        for kind, change in dict.fromkeys(
            zip(kinds[own.is_found].tolist(), changes[own.is_found].tolist(), strict=True)
        ):
            is_chosen = own.is_found & (kinds == kind) & (changes == change)
            places = tuple(_places(record, nothing, own, is_chosen))
            findings.append(replace(nothing, kind=kind, change=change, count=int(is_chosen.sum()), places=places))
        findings += [] if own.is_found.any() else [nothing]
    return firmest_first(findings)


def _earlier_timing(record: Record, case: CaseKey, stat: str) -> _Matrix | None:
    """Returns the change of lag, if another command has tested it."""
    key = EffectKey(case, LAG_CHANGE)
    batch = record.batch_with(key.result) if record.comparison.within else None
    return (
        _Matrix.read(batch, key, stat, ALPHA)
        if batch and key.entities | {"stat": stat} in batch.listed("relmat")
        else None
    )


def _places(record: Record, finding: Finding, matrix: _Matrix, is_chosen: Array) -> Iterator[Place]:
    """Yields the largest, each from the end that leads, where one does."""
    key, test, measure = finding.key, finding.test, MEASURES[finding.measure]
    sides, sides_of = read_sides(record, key)
    sizes = {(each["Source"], each["Target"]): each for each in test.get("NeuralLags", ())} if test else {}

    def load(stat: str) -> Array | None:
        is_listed = key.entities | {"stat": stat} in record.listed("relmat")
        return load_matrix(record, key.case.entities, key.measure, stat)[1] if is_listed else None

    statistics = load(test.get("Statistic", "t")) if test else None
    low, high = map(load, ("cilow", "cihigh")) if measure.unit else (None, None)
    for cell in map(tuple, np.argwhere(is_chosen)[np.argsort(-np.abs(matrix.effect[is_chosen]))[:MOST_PLACES]]):
        source, target = (matrix.names[end] for end in cell)
        mirrored = tuple(
            side.turned() if measure.is_antisymmetric else side for side in sides.get((target, source), ())
        )
        place = Place(
            source,
            target,
            effect=float(matrix.effect[cell]),
            interval=None if low is None or high is None else (float(low[cell]), float(high[cell])),
            statistic=None if statistics is None else float(statistics[cell]),
            p=float(matrix.p[cell]),
            sides=sides.get((source, target), mirrored),
            sides_of=sides_of,
            neural_lag=sizes.get((source, target)),
        )
        yield place.turned(has_sign=not finding.comparison.is_f_test) if finding.direction(place) < 0 else place
