"""What all sections on a network share, and the one for measures without verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import leads
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.figures.matrices import matrices_figure
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.sections.link_tables import MOST_ROWS, end_titles
from gcm_bids.reports.text.phrases import probability, title_of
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


def plain_network(
    record: Record, case: CaseKey, measures: list[str], text: str, stat: str, level: float
) -> Iterator[Block]:
    """The links are those of the first of `measures`."""
    leading = measures[0]
    names, effect = load_matrix(record, case.entities, leading, "effect")
    p = {name: load_matrix(record, case.entities, name, stat)[1] for name in measures}
    links = sorted(map(tuple, np.argwhere(leads(effect, p[leading], level))), key=lambda cell: -effect[cell])
    yield Heading(f"{network_title(case)}: {MEASURES[leading].title}", notes.count(len(links), "link"))
    yield Paragraph(text)
    if links:
        least = np.fmin(p[leading], p[leading].T)
        rows = [[names[a], names[b], f"{effect[a, b]:.3g}", probability(least[a, b])] for a, b in links[:MOST_ROWS]]
        yield Listing([*end_titles(record.comparison), leading, stat], rows)
    figure = matrices_figure(record, case.entities, [(name, each < level) for name, each in p.items()], names)
    entities = figure_entities(case, "matrices") | {"meas": leading}
    yield Picture(entities, figure, "Positive where the row leads the column.")
