"""The sections on a network, at both levels."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import LAG, leads
from gcm_bids.io.names import without
from gcm_bids.measures.latency import latency_from
from gcm_bids.model.summaries import GROUP_TESTS, Entities, GroupTestSummary, NetworkSummary
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.reports.blocks import Block, Findings, Folded, Heading, Listing, Paragraph, Picture, probability, title_of
from gcm_bids.reports.figures.brain import NO_SIGN, ends_of
from gcm_bids.reports.figures.glass import has_outline
from gcm_bids.reports.figures.graphs import brain_figure, directions_figure, graph_figure, latency_figure
from gcm_bids.reports.figures.group_charts import subjects_picture
from gcm_bids.reports.figures.matrices import facts_of, load, matrices_figure, matrix_figure
from gcm_bids.reports.sections.link_tables import JudgedLinks, end_titles, hub_listing, subnetwork_listing
from gcm_bids.reports.sections.repeatability import (
    NO_VERDICT,
    STOPS_AT_LAG,
    group_not_repeating,
    group_reliability,
    share_in_words,
    subject_repeatability,
    verdict_finding,
)
from gcm_bids.store.records import Record
from gcm_bids.store.units import is_conditional

_MOST_ROWS = 20
_NODES = {"seeds": "the seeds", "ica": "the components", "icaAtlas": "the group's components", "table": "the columns"}


def subject_networks(record: Record, summaries: Sequence[NetworkSummary]) -> Iterator[Block]:
    for summary in summaries:
        text = f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows."
        yield from _network(record, summary["Entities"], summary["Measures"], text, "q", record.settings["fdr"], {})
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
            yield from _network(record, entities, rest, text, stat, ALPHA, {test["Measure"]: test for test in tests})
        if in_band:
            yield from plain_network(record, entities, in_band, text, stat, ALPHA)
        yield from subnetwork_listing(record, tests)
        for test in (
            test for test in tests if MEASURES[test["Measure"]].is_lag and test["Variable"] and test.get("ClusterNames")
        ):
            yield subjects_picture(test, [name.replace("subnetwork_", "Subnetwork ") for name in test["ClusterNames"]])
        yield from hub_listing(record, entities)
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
        yield Listing([*end_titles(record), measures[0], stat], rows)
    figure = matrices_figure(record, entities, [(name, each < level) for name, each in p.items()])
    yield Picture(
        _named(entities, "matrices") | {"meas": measures[0]}, figure, "Positive where the row leads the column."
    )


def _title(entities: dict[str, str]) -> str:
    regions = _NODES.get(entities["seg"], f"the regions in {entities['seg']}")
    what = f"Between the networks of {entities['seg']}" if "desc" in entities else f"Network of {regions}"
    return ". ".join(filter(None, [what, title_of(without(entities, "seg", "desc"))]))


def _named(entities: Entities, name: str) -> Entities:
    return entities | {"desc": entities.get("desc", "") + name}


def _network(
    record: Record,
    entities: Entities,
    measures: list[str],
    text: str,
    stat: str,
    level: float,
    tests: dict[str, GroupTestSummary],
) -> Iterator[Block]:
    links, is_given_others = JudgedLinks.read(record, entities, stat, level), is_conditional(entities)
    names, effects, is_signed, facts = (
        links.names,
        links.effects,
        ends_of(record) != NO_SIGN,
        facts_of(record, entities),
    )
    if links.has_latency:
        finding = verdict_finding(links.counts, "link")
        if "trgc" in links.p and is_signed:
            is_lag = leads(effects["trgc"], links.p["trgc"], level) & links.is_link
            text += f" {share_in_words(effects['rawlag'][is_lag], effects['latlag'][is_lag])}"
        text += "" if "reslag" in links.p else f" {STOPS_AT_LAG}"
    else:
        n_links = notes.count(len(links.ranked), "link")
        finding = f"{n_links}, {links.counts[LAG] or 'none'} with a lag that survives time reversal. {NO_VERDICT}"
    yield Heading(_title(entities), finding)
    arrows = _arrows(links, facts.centres_of(names)) if links.ranked and is_signed else None
    if not is_given_others:
        yield Findings(links.sentences(tests), arrows)
    yield Paragraph(f"{finding}. {text}{' The verdicts come from the pairwise measures.' if is_given_others else ''}")
    yield from links.listing()

    leading = "dgc" if is_given_others else "trgc"
    reading = "The row leads the column more" if record.comparison else "The row leads the column"
    reading = f"{reading} where a directed measure is positive." if is_signed else "The range of the groups' means."
    large = matrix_figure(names, effects[leading], facts.networks(names), leading, links.p[leading] < level)
    yield Picture(
        _named(entities, "matrix"), large, f"{reading} Dots mark {stat} < {level:g}, unless there are thousands."
    )
    others = [(name, links.p[name] < level if name in links.p else None) for name in measures if name != leading]
    further = (
        [Picture(_named(entities, "matrices"), matrices_figure(record, entities, others), "In the same order.")]
        if others
        else []
    )
    further += [arrows] if arrows and is_given_others else []
    if entities["seg"].startswith("ica") and not record.comparison and not is_given_others:
        yield Picture(
            _named(entities, "directions"),
            directions_figure(*load(record, entities, "seed2vox", "effect"), links.is_link),
            "Each pair of components, with its stronger direction against its weaker one. On the line, neither leads. "
            "Significant links are filled.",
        )
    if links.has_latency and not is_given_others and is_signed:
        further.append(
            Picture(
                _named(entities, "latency"),
                latency_figure(names, latency_from(effects["latlag"]), bool(record.comparison)),
                "How much later each region is than the median, against all its partners. Blood flow shows here; so "
                "does a region that leads all its partners.",
            )
        )
    if further:
        yield Folded("The other measures", further)


def _arrows(links: JudgedLinks, centres: Array) -> Picture:
    caption = f"The strongest links, each from the region that leads{' more' if links.record.comparison else ''}."
    if has_outline(links.record) and np.isfinite(centres[np.ravel(links.ranked)]).all():
        return Picture(
            _named(links.entities, "graph"), brain_figure(links.names, centres, links.ranked, links.verdicts), caption
        )
    return Picture(_named(links.entities, "graph"), graph_figure(links.names, links.ranked, links.verdicts), caption)
