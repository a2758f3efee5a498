"""A network's links with their verdicts, as the reports rank, list and tell them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.reliability import REPEATS
from gcm_bids.inference.verdicts import BEYOND, LAG, UNCONFIRMED, judged_links
from gcm_bids.io.matrices import among
from gcm_bids.io.names import without
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.reports.blocks import Folded, Listing, probability
from gcm_bids.reports.figures.brain import NO_SIGN, ends_of
from gcm_bids.reports.figures.matrices import load
from gcm_bids.reports.text.map_sentences import MEANINGS, change_in_words, joined, opening, statistic_in_words
from gcm_bids.store.records import Record
from gcm_bids.store.units import is_conditional, method_of, unit_name

_MOST_ROWS, _MOST_NAMED = 20, 3
_PAIRWISE = ("trgc", "reslag", "rawlag", "latlag")
_RESTS_ON = {BEYOND: "reslag", LAG: "trgc", UNCONFIRMED: "dgc"}


@dataclass(frozen=True)
class JudgedLinks:
    record: Record
    entities: Entities
    names: list[str]
    effects: dict[str, Array]
    p: dict[str, Array]  # corrected
    stat: str
    is_link: Array
    verdicts: Array

    @classmethod
    def read(cls, record: Record, entities: Entities, stat: str, level: float) -> "JudgedLinks":
        names = load(record, entities, "dgc", "effect")[0]
        pairwise = without(entities, "given") if is_conditional(entities) else entities
        beside = record.beside(unit_name(method_of("relmat", pairwise | {"meas": "dgc"}), pairwise)) or record

        def matrices(kind: str) -> Iterator[tuple[str, Array]]:
            for measure in ("dgc", *_PAIRWISE):
                batch, own = (beside, pairwise) if measure in _PAIRWISE else (record, entities)
                if own | {"meas": measure, "stat": kind} in batch.listed("relmat"):
                    yield measure, among(names, *load(batch, own, measure, kind))

        effects, p = dict(matrices("effect")), dict(matrices(stat))
        judged = judged_links(
            {name: (effects[name], p[name]) for name in p}, level, by_dgc_alone=is_conditional(entities)
        )
        return cls(record, entities, names, effects, p, stat, *judged)

    @property
    def has_latency(self) -> bool:
        return "reslag" in self.effects

    @property
    def counts(self) -> Counter[str]:
        return Counter(self.verdicts[self.is_link].tolist())

    @cached_property
    def ranked(self) -> list[tuple[int, int]]:
        """The best verdict first, and within each the strongest by the measure that it rests on."""
        ranked = []
        for verdict, measure in _RESTS_ON.items():
            if (chosen := self.is_link & (self.verdicts == verdict)).any():
                ranked += list(map(tuple, np.argwhere(chosen)[np.argsort(-self.effects[measure][chosen])].tolist()))
        return ranked

    def least_p(self, measure: str, cell: tuple[int, int]) -> float:
        return float(np.fmin(self.p[measure][cell], self.p[measure][cell[::-1]]))

    def listing(self) -> Iterator[Listing]:
        rows = []
        for cell in self.ranked[:_MOST_ROWS]:
            row = [self.names[index] for index in cell]
            if self.has_latency:
                row += [self.verdicts[cell], *(f"{self.effects[name][cell]:+.1f}" for name in ("rawlag", "latlag"))]
            else:
                row.append("yes" if self.verdicts[cell] == LAG else "no")
            rows.append(
                row
                + [
                    text
                    for name in self.p
                    for text in (f"{self.effects[name][cell]:.3g}", probability(self.least_p(name, cell)))
                ]
            )
        header = end_titles(self.record)
        header += ["Verdict", "Lag (s)", "Latencies predict (s)"] if self.has_latency else ["Survives time reversal"]
        if rows:
            more = (
                f"The first {len(rows)} of {len(self.ranked):,} links; links.tsv has all."
                if len(self.ranked) > len(rows)
                else ""
            )
            yield Listing(header + [word for name in self.p for word in (name, f"its {self.stat}")], rows, more)

    def sentences(self, tests: dict[str, GroupTestSummary]) -> list[str]:
        """A subject has no `tests`."""
        start, sentences = opening(self.entities, tests.get("trgc")), list[str]()
        among_what = f"among the {len(self.names):,} {'networks' if 'desc' in self.entities else 'regions'}"
        effect = "a significant change in lag" if self.record.comparison else "a lag"
        for verdict in (verdict for verdict in (BEYOND, LAG) if self.counts[verdict]):
            measure, count = _RESTS_ON[verdict], self.counts[verdict]
            cells = [cell for cell in self.ranked if self.verdicts[cell] == verdict][:_MOST_NAMED]
            statistic = (
                load(self.record, self.entities, measure, tests[measure].get("Statistic", "t"))[1] if tests else None
            )
            examples = joined([self._in_words(cell, measure, tests.get(measure), statistic) for cell in cells])
            links, kind = notes.count(count, "link"), f" {BEYOND}" if verdict == BEYOND else ""
            subject = f"In addition, {links}" if sentences else f"{start}, {links} {among_what}"
            sentences.append(
                f"{subject} had {effect}{kind}{'. The largest:' if count > len(cells) else ':'} {examples}."
            )
            sentences[-1] += f" {MEANINGS[verdict]}.{_caution(tests[measure]) if verdict == BEYOND else ''}"
        if not sentences:
            sentences.append(f"{start}, no link {among_what} had {effect} that survived time reversal and correction.")
        elif "reslag" in self.p and not self.counts[BEYOND]:
            sentences[-1] += " No link was beyond latency."
        if self.stat in ("pcluster", "ptfce") and self.counts[BEYOND] + self.counts[LAG]:
            sentences.append("The p-values are those of whole subnetworks, and not of single links.")
        return sentences

    def _in_words(
        self, cell: tuple[int, int], measure: str, test: GroupTestSummary | None, statistic: Array | None
    ) -> str:
        source, target = (self.names[index] for index in cell)
        if test is None or statistic is None:
            return f"{source} led {target} ({measure}: q = {probability(self.least_p(measure, cell))})"
        size = f" {self.effects[measure][cell]:.2g} s" if measure == "reslag" else ""
        numbers = f"({measure}{size}: {statistic_in_words(test, statistic[cell], self.least_p(measure, cell))})"
        change = change_in_words(test, True)
        return (
            f"the lead of {source} over {target} {change} {numbers}" if change else f"{source} led {target} {numbers}"
        )


def _caution(test: GroupTestSummary) -> str:
    r = test["Reliability"]["BetweenHalves"] if "Reliability" in test else None
    if r is None or r >= REPEATS:
        return ""
    return f" As a whole, reslag repeated poorly between halves of the subjects (r = {r:.2f})."


def end_titles(record: Record) -> list[str]:
    if ends_of(record) == NO_SIGN:
        return ["Between", "And"]
    return ["Leads more" if record.comparison else "Leads", "Follows"]


def subnetwork_listing(record: Record, tests: Sequence[GroupTestSummary]) -> Iterator[Listing]:
    rows = []
    for test in tests:
        if (entities := test["Entities"] | {"meas": test["Measure"]}) in record.listed("subnetworks"):
            table = read_table(record.paths("subnetworks", entities)[0])
            for _, n_links, n_regions, _, mass, extent, regions in zip(*table.columns.values(), strict=True):
                hubs = notes.listing(as_typed(regions).split(", "), 4)
                rows.append([test["Measure"], n_links, n_regions, *map(probability, map(float, (mass, extent))), hubs])
    if rows:
        header = ["Subnetwork of", "Links", "Regions", "Mass p", "Extent p", "Regions with the most links"]
        yield Listing(header, rows, "The network-based statistic.")


def hub_listing(record: Record, entities: Entities) -> Iterator[Folded]:
    if entities not in record.listed("nodes"):
        return
    table, rows = read_table(record.paths("nodes", entities)[0]), []
    for flow in (name for name in ("net_trgc", "net_dgc", "outflow", "inflow") if table.find(f"{name}_pfwe")):
        statistic = table.numbers(table.find(f"{flow}_t") or table.find(f"{flow}_F") or f"{flow}_rank")
        found = [row for row in np.argsort(-np.abs(statistic)) if table.numbers(f"{flow}_pfwe")[row] < ALPHA]
        names = ([as_typed(table.texts("name")[row]) for row in found if statistic[row] * sign > 0] for sign in (1, -1))
        rows.append([flow, *(notes.listing(own, 6) for own in names)])
    if rows:
        caption = (
            "At a family-wise p under 0.05; nodes.tsv has all. A net flow is the mean over a region's links, and blood "
            "that arrives early raises it."
            + ("" if record.comparison else " Outflow and inflow are tested against the subject's other regions.")
        )
        yield Folded("Regions that send or receive", [Listing(["Flow", "Higher in", "Lower in"], rows, caption)])
