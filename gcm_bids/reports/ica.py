"""The sections of `--method ica`, at both levels."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gcm_bids.io.analysis import Analysis
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture, capitalised
from gcm_bids.reports.brain import DIFFERENCE, Layer, View
from gcm_bids.reports.network import network_section


def ica_section(analysis: Analysis) -> Iterator[Block]:
    summary = analysis.summaries("ica")[0]
    yield Heading("Independent components", f"{len(summary['Components'])} kept")
    rows = [
        [name, ", ".join(component + ("" if r is None else f" ({r:.2f})") for component, r in match.items())]
        for name, match in summary["Matches"].items()
    ]
    yield Listing(["Condition", "Its components (correlation)"], rows)
    maps = {name: analysis.values("components", {"seg": "ica", "desc": name}) for name in summary["Components"]}
    layers = [Layer(name, np.where(np.abs(z) > 2.5, z, 0), DIFFERENCE, is_thresholded=True) for name, z in maps.items()]
    yield Picture({"seg": "ica", "desc": "maps"}, View(analysis).png(layers), "The kept components, at |z| > 2.5.")
    yield _links_table([summary["Links"]], "Significant links")
    yield from network_section(analysis, "ica")


def component_links(components: list[dict[str, Any]]) -> Iterator[Block]:
    yield Heading("Links between independent components")
    yield Paragraph(
        "Components differ between subjects, so their links are counted, not tested. links.tsv has each subject."
    )
    for group in dict.fromkeys(each["Group"] for each in components):
        links = [each["Links"] for each in components if each["Group"] == group]
        yield _links_table(links, f"{capitalised(group)}: mean significant links")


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
        ["During", "From", *(f"to {target}" for target in targets)],
        rows,
        f"{what} between the conditions' components, by dgc, confirmed or not. A component that matches several "
        "conditions counts for each.",
    )
