"""The sections on a network, at both levels."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.io.analysis import Analysis
from gcm_bids.io.names import without
from gcm_bids.measures.catalogue import MEASURES
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture, title_of
from gcm_bids.reports.matrices import graph_png, load, matrices_png

_NODES = {"seeds": "the seeds", "ica": "the components", "table": "the columns"}
_ARROWS = "Each arrow is a significant dgc, from the region that leads. It is dashed unless trgc confirms it."


def network_section(analysis: Analysis, name: str = "network") -> Iterator[Block]:
    for summary in analysis.summaries(name):
        text = f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows."
        yield from _network(analysis, summary["Entities"], summary["Measures"], text, "q", analysis.settings["fdr"])


def group_network_section(analysis: Analysis) -> Iterator[Block]:
    matrices = [test for test in analysis.summaries("tests") if test["Suffix"] == "relmat"]
    for entities, family in groupby(matrices, key=lambda test: test["Entities"]):
        tests = [test for test in family if "Relabellings" in test and test["Measure"] != "vox2seed"]
        if not tests:
            continue
        measures = sorted((test["Measure"] for test in tests), key=lambda name: not MEASURES[name].is_directed)
        text = f"Tested for each link: {tests[0]['Tested']}, in {len(tests[0]['Subjects'])} subjects."
        yield from _network(analysis, entities, measures, text, "pfwe", ALPHA)


def _title(entities: dict[str, str]) -> str:
    nodes = _NODES.get(entities["seg"], f"the atlas {entities['seg']}")
    return ". ".join(filter(None, [f"Network of {nodes}", title_of(without(entities, "seg"))]))


def _network(
    analysis: Analysis, entities: dict[str, str], measures: list[str], text: str, stat: str, level: float
) -> Iterator[Block]:
    tested = [name for name in measures if entities | {"meas": name, "stat": stat} in analysis.listed("relmat")]
    marks = {name: load(analysis, entities, name, stat)[1] < level for name in tested}
    names, dgc = load(analysis, entities, "dgc", "effect")
    either_way = {name: marked | marked.T for name, marked in marks.items()}  # a test of one tail marks only one cell
    links = either_way["dgc"] & (dgc > 0)
    confirmed = links & either_way.get("trgc", False) & (load(analysis, entities, "trgc", "effect")[1] > 0)
    finding = notes.count(int(links.sum()), "dgc link")
    finding += f", of which time reversal confirms {confirmed.sum() or 'none'}" if "trgc" in marks else ", unconfirmed"
    finding = finding if links.any() else "No dgc link"
    if "trgc" in marks and (others := (either_way["trgc"].sum() // 2 - confirmed.sum())):
        finding += f"; {others} more by trgc alone"
    yield Heading(_title(entities), finding)
    yield Paragraph(text)
    png = matrices_png(analysis, entities, [(name, "effect", marks.get(name)) for name in measures])
    reading = "The row leads the column more" if analysis.comparison else "Row drives column"
    yield Picture(
        entities | {"desc": "matrices"},
        png,
        f"{reading} where a directed measure is positive. Dots mark {stat} < {level:g}.",
    )
    if links.any() and not analysis.comparison:
        caption = _ARROWS + ("" if "trgc" in marks else " This conditional trgc has no test, so all are dashed.")
        yield Picture(entities | {"desc": "graph"}, graph_png(names, np.where(links, dgc, 0), confirmed), caption)
