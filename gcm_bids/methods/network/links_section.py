"""The section on a network's links and their verdicts, at both levels."""

from collections.abc import Iterator, Sequence

from gcm_bids.inference.verdicts import EVIDENCE, leads
from gcm_bids.measures.latency import latency_from
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import NetworkSummary
from gcm_bids.reports.blocks import Block, Findings, Folded, Heading, Paragraph, Picture
from gcm_bids.reports.figures.graphs import directions_figure, latency_figure
from gcm_bids.reports.figures.matrices import matrices_figure, matrix_figure
from gcm_bids.reports.findings.links import link_findings
from gcm_bids.reports.findings.model import Finding
from gcm_bids.reports.reading.links import JudgedLinks
from gcm_bids.reports.reading.matrices import facts_of, load_matrix
from gcm_bids.reports.sections.link_tables import link_listing
from gcm_bids.reports.sections.networks import arrows_picture, figure_entities, how_to_read, network_title
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.sections.sides import sides_listing
from gcm_bids.reports.text.findings import by_measure, summary
from gcm_bids.reports.text.verdicts import STOPS_AT_LAG, no_verdict, share_in_words
from gcm_bids.store.records import Record


def subject_networks(record: Record, summaries: Sequence[NetworkSummary]) -> Iterator[Block]:
    for each in summaries:
        case, text = CaseKey.of(each["Entities"]), f"Order {each['Order']}, fitted on {each['RowsUsed']:,} rows."
        findings = link_findings(record, case, {name: None for name in ("trgc", "dgc") if name in each["Measures"]})
        if not case.is_given_other_regions:
            yield Findings(findings)
        yield from judged_network(record, each["Measures"], findings, text, "q", record.settings["fdr"])
        yield from subject_repeatability(record, case.entities, "relmat", "trgc")


def judged_network(
    record: Record, measures: list[str], findings: Sequence[Finding], text: str, stat: str, level: float
) -> Iterator[Block]:
    """A link is significant where its `stat` is under `level`."""
    case = findings[0].key.case
    links, facts = JudgedLinks.read(record, case, stat, level), facts_of(record, case.entities)
    is_pairwise, is_signed = not case.is_given_other_regions, not record.comparison.is_f_test
    of_verdicts = [each for each in findings if each.measure in EVIDENCE.values()]
    finding = summary(of_verdicts) if any(each.count for each in of_verdicts) else by_measure(findings)
    finding += "" if links.has_latency else f". {no_verdict(record, case)}"
    arrows = list(arrows_picture(record, links.names, of_verdicts, {}))
    yield Heading(network_title(case), finding)
    yield from arrows if is_pairwise else ()
    origin = "" if is_pairwise or record.comparison else " The verdicts come from the pairwise measures."
    yield Paragraph(f"{finding}. {text}{_latencies_in_words(links, level)}{origin}")
    yield from sides_listing(of_verdicts) if record.comparison else link_listing(links)

    leading = "trgc" if is_pairwise else "dgc"
    yield _large_matrix(links, leading, facts.networks(links.names), level)
    if case.atlas in ("ica", "icaAtlas") and is_pairwise and not record.comparison:
        yield _directions(links)
    further = []
    if others := [(name, links.p[name] < level if name in links.p else None) for name in measures if name != leading]:
        figure = matrices_figure(record, case.entities, others, links.names)
        further.append(Picture(figure_entities(case, "matrices"), figure, "In the same order."))
    further += [] if is_pairwise else arrows
    if links.has_latency and is_pairwise and is_signed:
        further.append(_latencies(links))
    if further:
        yield Folded("The other measures", further)


def _latencies_in_words(links: JudgedLinks, level: float) -> str:
    text, effects = "", links.effects
    if links.has_latency and "trgc" in links.p and not links.record.comparison:
        is_lag = leads(effects["trgc"], links.p["trgc"], level) & links.is_link
        text += f" {share_in_words(effects['rawlag'][is_lag], effects['latlag'][is_lag])}"
    return f"{text} {STOPS_AT_LAG}" if links.has_latency and "reslag" not in links.p else text


def _large_matrix(links: JudgedLinks, measure: str, networks: Sequence[str], level: float) -> Picture:
    figure = matrix_figure(links.names, links.effects[measure], networks, measure, links.p[measure] < level)
    caption = f"{how_to_read(links.record.comparison)} Dots mark {links.stat} < {level:g}, unless there are thousands."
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
