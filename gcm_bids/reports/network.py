"""The sections on a network, at both levels."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import BEYOND, LAG, UNCONFIRMED, judged_links, leads
from gcm_bids.io.matrices import among
from gcm_bids.io.names import without
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.measures.latency import latency_from
from gcm_bids.model.summaries import GROUP_TESTS, Entities, GroupTestSummary, NetworkSummary
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture, probability, title_of
from gcm_bids.reports.brain import NO_SIGN, ends_of
from gcm_bids.reports.matrices import MOST_LABELS, directions_png, graph_png, latency_png, load, matrices_png
from gcm_bids.reports.verdicts import (
    NO_VERDICT,
    STOPS_AT_LAG,
    group_not_repeating,
    group_reliability,
    share_in_words,
    subject_repeatability,
    verdict_finding,
)
from gcm_bids.store.records import Record
from gcm_bids.store.units import is_conditional, method_of, unit_name

_MOST_ROWS = 20
_PAIRWISE = ("trgc", "reslag", "rawlag", "latlag")
_NODES = {"seeds": "the seeds", "ica": "the components", "icaAtlas": "the group's components", "table": "the columns"}
_ARROWS = (
    "The strongest links, each from the region that leads. Black is beyond latency, grey is a lag, and dashed does "
    "not survive time reversal."
)


def subject_networks(record: Record, summaries: Sequence[NetworkSummary]) -> Iterator[Block]:
    for summary in summaries:
        text = f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows."
        yield from _network(record, summary["Entities"], summary["Measures"], text, "q", record.settings["fdr"])
        yield from subject_repeatability(record, summary["Entities"], "relmat", "trgc")


def group_network_section(record: Record) -> Iterator[Block]:
    matrices = [test for test in record.summaries(GROUP_TESTS) if test["Suffix"] == "relmat"]
    for entities, family in groupby(matrices, key=lambda test: test["Entities"]):
        every = list(family)
        tests = [test for test in every if "Relabellings" in test and not test["Measure"].endswith("vox2seed")]
        if not tests:
            continue
        measures = sorted((test["Measure"] for test in tests), key=lambda name: not MEASURES[name].is_directed)
        text = f"Tested for each link: {tests[0]['Tested']}, in {len(tests[0]['Subjects'])} subjects."
        in_band = [name for name in MEASURES if name in measures and name in METHODS["spectral"].measures]
        stat = tests[0].get("Correction", "pfwe")
        text += "" if stat == "pfwe" else " The test is of whole subnetworks, and says nothing of any one link in them."
        if rest := [name for name in measures if name not in in_band]:
            yield from _network(record, entities, rest, text, stat, ALPHA)
        if in_band:
            yield from plain_network(record, entities, in_band, text, stat, ALPHA)
        yield from _subnetworks(record, tests)
        yield from _hubs(record, entities)
        for test in (
            test for test in tests if MEASURES[test["Measure"]].is_lag and not MEASURES[test["Measure"]].rests_on
        ):
            yield from group_not_repeating(test)
        yield from group_reliability(every)


def plain_network(
    record: Record, entities: Entities, measures: list[str], text: str, stat: str, level: float
) -> Iterator[Block]:
    """For measures without verdicts. The links are those of the first."""
    names, effect = load(record, entities, measures[0], "effect")
    p = {name: load(record, entities, name, stat)[1] for name in measures}
    links = sorted(map(tuple, np.argwhere(leads(effect, p[measures[0]], level))), key=lambda cell: -effect[cell])
    yield Heading(f"{_title(entities)}: {MEASURES[measures[0]].title}", notes.count(len(links), "link"))
    yield Paragraph(text)
    if links:
        least = np.fmin(p[measures[0]], p[measures[0]].T)
        rows = [[names[a], names[b], f"{effect[a, b]:.3g}", probability(least[a, b])] for a, b in links[:_MOST_ROWS]]
        yield Listing([*_ends(record), measures[0], stat], rows)
    png = matrices_png(record, entities, [(name, each < level) for name, each in p.items()])
    yield Picture(
        _figure(entities, "matrices") | {"meas": measures[0]}, png, "Positive where the row leads the column."
    )


def _title(entities: dict[str, str]) -> str:
    regions = _NODES.get(entities["seg"], f"the regions in {entities['seg']}")
    what = f"Between the networks of {entities['seg']}" if "desc" in entities else f"Network of {regions}"
    return ". ".join(filter(None, [what, title_of(without(entities, "seg", "desc"))]))


def _ends(record: Record) -> list[str]:
    return (
        ["Between", "And"]
        if ends_of(record) == NO_SIGN
        else ["Leads more" if record.comparison else "Leads", "Follows"]
    )


def _figure(entities: Entities, name: str) -> Entities:
    return entities | {"desc": entities.get("desc", "") + name}


def _subnetworks(record: Record, tests: Sequence[GroupTestSummary]) -> Iterator[Listing]:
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


def _hubs(record: Record, entities: Entities) -> Iterator[Folded]:
    if entities not in record.listed("nodes"):
        return
    table, rows = read_table(record.paths("nodes", entities)[0]), []
    for flow in (name for name in ("net_trgc", "net_dgc", "outflow", "inflow") if table.find(f"{name}_pfwe")):
        statistic = table.numbers(table.find(f"{flow}_t") or f"{flow}_F")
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


def _network(
    record: Record, entities: Entities, measures: list[str], text: str, stat: str, level: float
) -> Iterator[Block]:
    is_given_all, names = is_conditional(entities), load(record, entities, "dgc", "effect")[0]
    pairwise = without(entities, "given") if is_given_all else entities
    beside = record.beside(unit_name(method_of("relmat", pairwise | {"meas": "dgc"}), pairwise)) or record
    is_unsigned = ends_of(record) == NO_SIGN

    def matrix(measure: str, kind: str) -> Array | None:
        batch, own = (beside, pairwise) if measure in _PAIRWISE else (record, entities)
        is_there = own | {"meas": measure, "stat": kind} in batch.listed("relmat")
        return among(names, *load(batch, own, measure, kind)) if is_there else None

    effects = {name: each for name in ("dgc", *_PAIRWISE) if (each := matrix(name, "effect")) is not None}
    p = {name: each for name in dict.fromkeys([*measures, *effects]) if (each := matrix(name, stat)) is not None}
    tested = {name: (effects[name], p[name]) for name in effects if name in p}
    is_link, verdicts = judged_links(tested, level, by_dgc_alone=is_given_all)
    has_latency, counts = "reslag" in effects, Counter(verdicts[is_link].tolist())
    if has_latency:
        finding = verdict_finding(counts, "link")
        if "trgc" in tested and not is_unsigned:
            is_lag = leads(*tested["trgc"], level) & is_link
            text += f" {share_in_words(effects['rawlag'][is_lag], effects['latlag'][is_lag])}"
        text += "" if "reslag" in tested else f" {STOPS_AT_LAG}"
    else:
        links = notes.count(int(is_link.sum()), "link")
        finding = f"{links}, {counts[LAG] or 'none'} with a lag that survives time reversal. {NO_VERDICT}"
    yield Heading(_title(entities), finding)
    yield Paragraph(f"{finding}. {text}{' The verdicts come from the pairwise measures.' if is_given_all else ''}")
    yield from _link_listing(record, names, is_link, verdicts, effects, {name: p[name] for name in tested}, stat)
    png = matrices_png(record, entities, [(name, p[name] < level if name in p else None) for name in measures])
    reading = "The row leads the column more" if record.comparison else "Row drives column"
    dots = f" Dots mark {stat} < {level:g}." if len(names) <= MOST_LABELS else ""
    yield Picture(_figure(entities, "matrices"), png, f"{reading} where a directed measure is positive.{dots}")
    if is_link.any() and not record.comparison:
        yield Picture(
            _figure(entities, "graph"), graph_png(names, _ranked(is_link, verdicts, effects), verdicts), _ARROWS
        )
    if entities["seg"].startswith("ica") and not record.comparison and not is_given_all:
        yield Picture(
            _figure(entities, "directions"),
            directions_png(*load(record, entities, "seed2vox", "effect"), is_link),
            "Each pair of components, with its stronger direction against its weaker one. On the line, neither leads. "
            "Significant links are filled.",
        )
    if has_latency and not is_given_all and not is_unsigned:
        yield Picture(
            _figure(entities, "latency"),
            latency_png(names, latency_from(effects["latlag"]), bool(record.comparison)),
            "How much later each region is than the median, against all its partners. Blood flow shows here; so does a "
            "region that leads all its partners.",
        )


def _ranked(is_link: Array, verdicts: Array, effects: Mapping[str, Array]) -> list[tuple[int, int]]:
    """The best verdict first, and within each the strongest by the measure that it rests on."""
    ranked = []
    for verdict, measure in ((BEYOND, "reslag"), (LAG, "trgc"), (UNCONFIRMED, "dgc")):
        if (chosen := is_link & (verdicts == verdict)).any():
            ranked += list(map(tuple, np.argwhere(chosen)[np.argsort(-effects[measure][chosen])].tolist()))
    return ranked


def _link_listing(
    record: Record,
    names: list[str],
    is_link: Array,
    verdicts: Array,
    effects: Mapping[str, Array],
    p: Mapping[str, Array],
    stat: str,
) -> Iterator[Listing]:
    cells, has_latency, rows = _ranked(is_link, verdicts, effects), "reslag" in effects, []
    for cell in cells[:_MOST_ROWS]:
        row = [names[index] for index in cell]
        if has_latency:
            row += [verdicts[cell], f"{effects['rawlag'][cell]:+.1f}", f"{effects['latlag'][cell]:+.1f}"]
        else:
            row.append("yes" if verdicts[cell] == LAG else "no")
        for name, each in p.items():
            row += [f"{effects[name][cell]:.3g}", probability(min(each[cell], each[cell[::-1]]))]
        rows.append(row)
    header = _ends(record)
    header += ["Verdict", "Lag (s)", "Of that, latency (s)"] if has_latency else ["Survives time reversal"]
    if rows:
        more = f"The first {len(rows)} of {len(cells):,} links." if len(cells) > len(rows) else ""
        yield Listing(header + [word for name in p for word in (name, stat)], rows, more)
