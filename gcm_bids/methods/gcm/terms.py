"""Geweke's three terms, each in its own colour (Goebel et al. 2003, figure 3)."""

import numpy as np

from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.text.signs import ends_of

TERMS = {
    "seed2vox": ("from the seed", style.FOLLOWS),
    "vox2seed": ("to the seed", style.LEADS),
    "inst": ("instantaneous", style.UNDIRECTED),
}


def three_terms(view: View, entities: dict[str, str]) -> Picture:
    record = view.record
    maps = {name: record.statmap(entities, name, "effect") for name in TERMS}
    directed = float(np.percentile(np.abs([maps["seed2vox"], maps["vox2seed"]]), 99.8)) or None
    layers = [
        Layer(
            f"{name}, {words}",
            maps[name],
            ends_of(record.comparison) if record.comparison else None,
            None if name == "inst" else directed,
            hue=hue,
        )
        for name, (words, hue) in TERMS.items()
    ]
    what = (
        f"{record.comparison} in each term; grey is a decrease"
        if record.comparison
        else "total dependence, in its three parts"
    )
    caption = f"Unthresholded: {what}. The directed terms share a scale, and slow sampling inflates both."
    return Picture(entities | {"desc": "terms"}, view.figure(layers), caption)
