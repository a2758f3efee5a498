"""The sections of `--method network` and `--method ica`, at both levels."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture, title_of
from gcm_bids.reports.brain import DIFFERENCE, Layer, brain_png
from gcm_bids.reports.clusters import HAEMODYNAMIC_CAVEAT
from gcm_bids.reports.matrices import graph_png, load, matrices_png

_ARROWS = "Each arrow is a significant dgc, from the region that leads. It is dashed unless trgc confirms it."


def network_section(analysis: Analysis, name: str = "network") -> Iterator[Block]:
    for summary in analysis.summaries(name):
        yield Heading(f"Network. {title_of(summary['Entities'])}")
        yield Paragraph(f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows.")
        yield from _network(analysis, summary["Entities"], summary["Measures"], "q", analysis.settings["fdr"], True)
    yield Paragraph(HAEMODYNAMIC_CAVEAT, is_caveat=True)


def ica_section(analysis: Analysis) -> Iterator[Block]:
    summary = analysis.summaries("ica")[0]
    yield Heading("Independent components")
    rows = [
        [name, ", ".join(component + ("" if r is None else f" ({r:.2f})") for component, r in match.items())]
        for name, match in summary["Matches"].items()
    ]
    yield Listing(["Condition", "Its components (correlation)"], rows)
    maps = {name: analysis.values("components", {"seg": "ica", "desc": name}) for name in summary["Components"]}
    layers = [Layer(name, np.where(np.abs(z) > 2.5, z, 0), DIFFERENCE, is_thresholded=True) for name, z in maps.items()]
    yield Picture(
        {"seg": "ica", "desc": "maps"}, brain_png(analysis, layers, None, []), "The kept components, at |z| > 2.5."
    )
    yield _links_table([summary["Links"]], "Significant links")
    yield from network_section(analysis, "ica")


def group_network_section(analysis: Analysis) -> Iterator[Block]:
    matrices = [test for test in analysis.summaries("tests") if test["Suffix"] == "relmat"]
    for entities, family in groupby(matrices, key=lambda test: test["Entities"]):
        tests = [test for test in family if "Relabellings" in test and test["Measure"] != "vox2seed"]
        yield Heading(f"Network. {title_of(entities)}")
        yield Paragraph(f"Tested for each link: {tests[0]['Tested']}, in {len(tests[0]['Subjects'])} subjects.")
        yield from _network(
            analysis, entities, [test["Measure"] for test in tests], "pfwe", 0.05, not tests[0]["IsDifference"]
        )


def component_links(components: list[dict[str, Any]]) -> Iterator[Block]:
    yield Heading("Links between independent components")
    yield Paragraph(
        "Components differ between subjects, so their links are counted, not tested. links.tsv has each subject."
    )
    yield _links_table([each["Links"] for each in components], "Mean significant links")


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


def _links_table(subjects: list[list[dict[str, Any]]], what: str) -> Listing:
    counts = defaultdict(list)
    for link in (link for links in subjects for link in links):
        counts[link["during"], link["from"], link["to"]].append(link["links"])
    targets = list(dict.fromkeys(key[2] for key in counts))
    rows = [
        [during, source, *(f"{np.mean(counts.get((during, source, target), [0])):.3g}" for target in targets)]
        for during, source in dict.fromkeys(key[:2] for key in counts)
    ]
    return Listing(
        ["During", "From", *(f"to {target}" for target in targets)], rows, f"{what} between the conditions' components."
    )
