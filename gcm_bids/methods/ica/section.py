"""The section of `--method ica`."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.methods.ica.link_counts import links_table
from gcm_bids.methods.ica.summary import ICA
from gcm_bids.methods.network.links_section import subject_networks
from gcm_bids.reports.blocks import Block, Heading, Listing, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.text.signs import DIFFERENCE
from gcm_bids.store.records import Record


def section(record: Record) -> Iterator[Block]:
    if not (summaries := record.summaries(ICA)):
        return
    summary = summaries[0]
    yield Heading("Independent components", f"{len(summary['Components'])} kept")
    rows = [
        [name, ", ".join(component + ("" if r is None else f" ({r:.2f})") for component, r in match.items())]
        for name, match in summary["Matches"].items()
    ]
    yield Listing(["Condition", "Its components (correlation)"], rows)
    maps = {name: record.values("components", {"seg": "ica", "desc": name}) for name in summary["Components"]}
    layers = [Layer(name, np.where(np.abs(z) > 2.5, z, 0), DIFFERENCE, is_thresholded=True) for name, z in maps.items()]
    yield Picture({"seg": "ica", "desc": "maps"}, View(record).figure(layers), "The kept components, at |z| > 2.5.")
    yield links_table([summary["Links"]], "Significant links")
    yield from subject_networks(record, summaries)
