"""What all sections on a network share, and the one for measures without verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.figures.glass import has_outline
from gcm_bids.reports.figures.graphs import Arrow, brain_figure, graph_figure
from gcm_bids.reports.figures.matrices import matrices_figure
from gcm_bids.reports.findings.model import FURTHER, MOST_PLACES, WITHIN_MARGIN, Finding
from gcm_bids.reports.reading.matrices import facts_of, load_matrix
from gcm_bids.reports.sections.sides import sides_listing
from gcm_bids.reports.text.findings import summary
from gcm_bids.reports.text.phrases import capitalised, probability, title_of
from gcm_bids.reports.text.statistics import in_fewer_subjects
from gcm_bids.store.records import Record

_NODES = {"seeds": "the seeds", "ica": "the components", "icaAtlas": "the group's components", "table": "the columns"}


def network_title(case: CaseKey) -> str:
    regions = _NODES.get(case.atlas, f"the regions in {case.atlas}")
    what = f"Between the networks of {case.atlas}" if case.between_networks else f"Network of {regions}"
    return ". ".join(filter(None, [what, title_of(replace(case, atlas="", between_networks=False).entities)]))


def figure_entities(case: CaseKey, name: str) -> Entities:
    """Returns those of a figure's file. Between networks, its `desc` begins with that of the case."""
    return case.entities | {"desc": case.entities.get("desc", "") + name}


def group_threshold(record: Record, tests: Mapping[str, GroupTestSummary]) -> tuple[str, str, float]:
    """Returns what was tested, in words, the name of the p that decides, and its level."""
    first = max(tests.values(), key=lambda test: len(test["Subjects"]))
    stat = first.get("Correction", "pfwe")
    text = f"Tested for each link: {record.comparison}, in {len(first['Subjects'])} subjects"
    text += f", but {fewer}." if (fewer := in_fewer_subjects(tests.values(), len(first["Subjects"]))) else "."
    text += "" if stat == "pfwe" else " The test is of whole subnetworks, and says nothing of any one link in them."
    return text, stat, ALPHA


def plain_network(record: Record, findings: Sequence[Finding], text: str, stat: str, level: float) -> Iterator[Block]:
    """The findings are those of one method. Its first measure leads."""
    case, measures = findings[0].key.case, [name for name in MEASURES if any(f.measure == name for f in findings)]
    leading, comparison = measures[0], record.comparison
    names = load_matrix(record, case.entities, leading, "effect")[0]
    yield Heading(f"{network_title(case)}: {MEASURES[leading].title_as(is_map=False) or leading}", summary(findings))
    yield Paragraph(text)
    yield from arrows_picture(record, names, findings, {"meas": leading})
    places = [place for finding in findings if finding.measure == leading for place in finding.places]
    if comparison:
        yield from sides_listing(findings)
    elif places:
        rows = [[place.source, place.target, f"{place.effect:.3g}", probability(place.p or 0)] for place in places]
        yield Listing(["Leads", "Follows", leading, stat], rows)
    found = [(name, load_matrix(record, case.entities, name, stat)[1] < level) for name in measures]
    figure = matrices_figure(record, case.entities, found, names)
    yield Picture(figure_entities(case, "matrices") | {"meas": leading}, figure, how_to_read(comparison))


def how_to_read(comparison: Comparison) -> str:
    """Returns the caption of a matrix."""
    if comparison.is_f_test:
        return "The range of the groups' means."
    if comparison:
        return f"{capitalised(str(comparison))}. Positive where the row leads the column more, or follows it less."
    return "The row leads the column where a directed measure is positive."


def arrows_picture(record: Record, names: list[str], findings: Sequence[Finding], more: Entities) -> Iterator[Picture]:
    """Of the firmest links of one method. `more` goes into the name of its file."""
    directed = [each for each in findings if each.places and MEASURES[each.measure].is_directed]
    directed = [each for each in directed if each.kind != WITHIN_MARGIN]
    directed = [each for each in directed if each.kind != FURTHER] or directed
    by_pair: dict[tuple[str, str], Arrow] = {}
    for finding, place in ((each, place) for each in directed for place in each.places):
        if len(by_pair) < MOST_PLACES and {place.source, place.target} <= set(names):
            has_head = bool(finding.direction(place)) or MEASURES[finding.measure].is_one_way
            arrow = Arrow(names.index(place.source), names.index(place.target), finding.kind, has_head)
            by_pair.setdefault((place.source, place.target), arrow)
    if not (arrows := list(by_pair.values())):
        return
    case = directed[0].key.case
    centres = facts_of(record, case.entities).centres_of(names)
    if has_outline(record) and np.isfinite(centres[np.ravel([arrow[:2] for arrow in arrows])]).all():
        figure = brain_figure(names, centres, arrows)
    else:
        figure = graph_figure(names, arrows)
    caption = "The strongest links, each from the region that leads."
    if MEASURES[directed[0].measure].is_one_way:
        caption = f"The links with the strongest result in {directed[0].measure}, of either sign."
    elif record.comparison:
        caption = (
            "The links that differ most. An arrow starts at the region that leads, on each side where one does. A line "
            "has no head where neither leads, or where the lead is reversed."
        )
    yield Picture(figure_entities(case, "graph") | more, figure, caption, illustrates=directed[0])
