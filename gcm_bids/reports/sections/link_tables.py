"""A network's links, subnetworks and regions as the reports list them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import LAG
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.reports.blocks import Folded, Listing
from gcm_bids.reports.findings.model import MOST_PLACES
from gcm_bids.reports.reading.links import IN_SECONDS, Cell, JudgedLinks
from gcm_bids.reports.text.phrases import probability
from gcm_bids.store.records import Record


def link_listing(links: JudgedLinks) -> Iterator[Listing]:
    header = ["Leads", "Follows"]
    header += ["Verdict", "Lag (s)", "Latencies predict (s)"] if links.has_latency else ["Survives time reversal"]
    header += [title for name in links.p for title in (name, f"its {links.stat}")]
    if rows := [_link_row(links, cell) for cell in links.ranked[:MOST_PLACES]]:
        more = f"The first {len(rows)} of {len(links.ranked):,} links; links.tsv has all."
        yield Listing(header, rows, more if len(links.ranked) > len(rows) else "")


def _link_row(links: JudgedLinks, cell: Cell) -> list[str]:
    row = [links.names[index] for index in cell]
    if links.has_latency:
        row += [links.verdicts[cell], *(f"{links.effects[name][cell]:+.1f}" for name in IN_SECONDS)]
    else:
        row.append("yes" if links.verdicts[cell] == LAG else "no")
    for name in links.p:
        row += [f"{links.effects[name][cell]:.3g}", probability(links.least_p(name, cell))]
    return row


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
