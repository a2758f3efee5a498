"""The sections on a network, at both levels."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture, title_of
from gcm_bids.reports.clusters import HAEMODYNAMIC_CAVEAT
from gcm_bids.reports.matrices import graph_png, load, matrices_png

_ARROWS = "Each arrow is a significant dgc, from the region that leads. It is dashed unless trgc confirms it."


def network_section(analysis: Analysis, name: str = "network") -> Iterator[Block]:
    for summary in analysis.summaries(name):
        yield Heading(f"Network. {title_of(summary['Entities'])}")
        yield Paragraph(f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows.")
        yield from _network(analysis, summary["Entities"], summary["Measures"], "q", analysis.settings["fdr"], True)
    yield Paragraph(HAEMODYNAMIC_CAVEAT, is_caveat=True)


def group_network_section(analysis: Analysis) -> Iterator[Block]:
    matrices = [test for test in analysis.summaries("tests") if test["Suffix"] == "relmat"]
    for entities, family in groupby(matrices, key=lambda test: test["Entities"]):
        tests = [test for test in family if "Relabellings" in test and test["Measure"] != "vox2seed"]
        yield Heading(f"Network. {title_of(entities)}")
        yield Paragraph(f"Tested for each link: {tests[0]['Tested']}, in {len(tests[0]['Subjects'])} subjects.")
        yield from _network(
            analysis, entities, [test["Measure"] for test in tests], "pfwe", ALPHA, not tests[0]["IsDifference"]
        )


def _network(
    analysis: Analysis, entities: dict[str, str], measures: list[str], stat: str, level: float, graph: bool
) -> Iterator[Block]:
    tested = [name for name in measures if entities | {"meas": name, "stat": stat} in analysis.listed("relmat")]
    marks = {name: load(analysis, entities, name, stat)[1] < level for name in tested}
    png = matrices_png(analysis, entities, [(name, "effect", marks.get(name)) for name in measures])
    yield Picture(
        entities | {"desc": "matrices"},
        png,
        f"Row drives column where a directed measure is positive. Dots mark {stat} < {level:g}.",
    )
    names, dgc = load(analysis, entities, "dgc", "effect")
    if graph and marks["dgc"].any():
        confirmed = marks.get("trgc", np.zeros(dgc.shape, bool)) & (load(analysis, entities, "trgc", "effect")[1] > 0)
        caption = _ARROWS + ("" if "trgc" in marks else " This conditional trgc has no test, so all are dashed.")
        yield Picture(
            entities | {"desc": "graph"}, graph_png(names, np.where(marks["dgc"], dgc, 0), confirmed), caption
        )
