"""The section on a network's links and their verdicts, at both levels."""

from collections.abc import Iterator, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.verdicts import LAG, leads
from gcm_bids.measures.latency import latency_from
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import NetworkSummary
from gcm_bids.reports.blocks import Block, Findings, Folded, Heading, Paragraph, Picture
from gcm_bids.reports.figures.glass import has_outline
from gcm_bids.reports.figures.graphs import brain_figure, directions_figure, graph_figure, latency_figure
from gcm_bids.reports.figures.matrices import matrices_figure, matrix_figure
from gcm_bids.reports.reading.links import JudgedLinks
from gcm_bids.reports.reading.matrices import facts_of, load_matrix
from gcm_bids.reports.sections.link_tables import link_listing
from gcm_bids.reports.sections.method_hooks import Tests
from gcm_bids.reports.sections.networks import figure_entities, network_title
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.text.link_sentences import link_sentences
from gcm_bids.reports.text.verdicts import STOPS_AT_LAG, no_verdict, share_in_words, verdict_finding
from gcm_bids.store.records import Record


def subject_networks(record: Record, summaries: Sequence[NetworkSummary]) -> Iterator[Block]:
    for summary in summaries:
        case, text = (
            CaseKey.of(summary["Entities"]),
            f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows.",
        )
        yield from judged_network(record, case, summary["Measures"], {}, text, "q", record.settings["fdr"])
        yield from subject_repeatability(record, case.entities, "relmat", "trgc")


def judged_network(
    record: Record, case: CaseKey, measures: list[str], tests: Tests, text: str, stat: str, level: float
) -> Iterator[Block]:
    """A link is significant where its `stat` is under `level`. A subject has no `tests`."""
    links, facts = JudgedLinks.read(record, case, stat, level), facts_of(record, case.entities)
    is_pairwise, is_signed = not case.is_given_other_regions, not record.comparison.is_f_test
    finding = _finding(links)
    arrows = _arrows(links, facts.centres_of(links.names)) if links.ranked and is_signed else None
    yield Heading(network_title(case), finding)
    if is_pairwise:
        yield Findings(link_sentences(links, tests), arrows)
    origin = "" if is_pairwise else " The verdicts come from the pairwise measures."
    yield Paragraph(f"{finding}. {text}{_latencies_in_words(links, level)}{origin}")
    yield from link_listing(links)

    leading = "trgc" if is_pairwise else "dgc"
    yield _large_matrix(links, leading, facts.networks(links.names), level)
    if case.atlas in ("ica", "icaAtlas") and is_pairwise and not record.comparison:
        yield _directions(links)
    further = []
    if others := [(name, links.p[name] < level if name in links.p else None) for name in measures if name != leading]:
        figure = matrices_figure(record, case.entities, others, links.names)
        further.append(Picture(figure_entities(case, "matrices"), figure, "In the same order."))
    if arrows and not is_pairwise:
        further.append(arrows)
    if links.has_latency and is_pairwise and is_signed:
        further.append(_latencies(links))
    if further:
        yield Folded("The other measures", further)


def _finding(links: JudgedLinks) -> str:
    if links.has_latency:
        return verdict_finding(links.counts, "link")
    n_links = notes.count(len(links.ranked), "link")
    lags = f"{links.counts[LAG] or 'none'} with a lag that survives time reversal"
    return f"{n_links}, {lags}. {no_verdict(links.record, links.case)}"


def _latencies_in_words(links: JudgedLinks, level: float) -> str:
    text, effects = "", links.effects
    if links.has_latency and "trgc" in links.p and not links.record.comparison.is_f_test:
        is_lag = leads(effects["trgc"], links.p["trgc"], level) & links.is_link
        text += f" {share_in_words(effects['rawlag'][is_lag], effects['latlag'][is_lag])}"
    return f"{text} {STOPS_AT_LAG}" if links.has_latency and "reslag" not in links.p else text


def _large_matrix(links: JudgedLinks, measure: str, networks: Sequence[str], level: float) -> Picture:
    comparison = links.record.comparison
    reading = f"The row leads the column{' more' if comparison else ''} where a directed measure is positive."
    reading = "The range of the groups' means." if comparison.is_f_test else reading
    figure = matrix_figure(links.names, links.effects[measure], networks, measure, links.p[measure] < level)
    caption = f"{reading} Dots mark {links.stat} < {level:g}, unless there are thousands."
    return Picture(figure_entities(links.case, "matrix"), figure, caption)


def _directions(links: JudgedLinks) -> Picture:
    return Picture(
        figure_entities(links.case, "directions"),
        directions_figure(*load_matrix(links.record, links.case.entities, "seed2vox", "effect"), links.is_link),
        "Each pair of components, with its stronger direction against its weaker one. On the line, neither leads. "
        "Significant links are filled.",
    )


def _latencies(links: JudgedLinks) -> Picture:
    return Picture(
        figure_entities(links.case, "latency"),
        latency_figure(links.names, latency_from(links.effects["latlag"]), bool(links.record.comparison)),
        "How much later each region is than the median, against all its partners. Blood flow shows here; so "
        "does a region that leads all its partners.",
    )


def _arrows(links: JudgedLinks, centres: Array) -> Picture:
    if has_outline(links.record) and np.isfinite(centres[np.ravel(links.ranked)]).all():
        figure = brain_figure(links.names, centres, links.ranked, links.verdicts)
    else:
        figure = graph_figure(links.names, links.ranked, links.verdicts)
    caption = f"The strongest links, each from the region that leads{' more' if links.record.comparison else ''}."
    return Picture(figure_entities(links.case, "graph"), figure, caption)
