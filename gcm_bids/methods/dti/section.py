"""The sections of `--method dti`."""

from collections.abc import Iterator

import numpy as np

from gcm_bids import notes
from gcm_bids.io.nifti import open_image
from gcm_bids.methods.dti.summary import TENSORS, TRACTS
from gcm_bids.model.grid import as_grid
from gcm_bids.reports.blocks import Block, Heading, Listing, Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.slices import Slices
from gcm_bids.store.records import Record


def section(record: Record) -> Iterator[Block]:
    if record.summaries(TENSORS):
        yield from _tensors(record)
    if record.summaries(TRACTS):
        yield from _tracts(record)


def _tensors(record: Record) -> Iterator[Block]:
    grid = as_grid(record.geometry)
    fa, v1 = (
        open_image(record.paths("dwimap", {"model": "tensor", "param": name})[0]).get_fdata()[grid.mask]
        for name in ("fa", "v1")
    )
    view = Slices(grid)
    figure = style.new_figure(min(3, style.WIDTH * view.height_share) + 0.4)
    axes = figure.subplots()
    colours = np.stack([view.tile(np.minimum(1.3 * fa * np.abs(part), 1)) for part in v1.T], axis=-1)
    axes.imshow(np.nan_to_num(colours, nan=1), origin="lower", aspect=view.aspect)
    axes.set_axis_off()
    view.annotate(axes)
    yield Heading("Diffusion tensors")
    yield Picture(
        {"desc": "colourfa"},
        figure,
        "The principal direction, scaled by FA: red is left–right, green front–back, blue up–down. The corpus callosum "
        "should be red. Eddy currents and distortion are not corrected.",
    )
    # The customary colours are the very ones that many readers cannot tell apart.
    axes_in_words = ("Left–right", "Front–back", "Up–down")
    layers = [Layer(name, fa * np.abs(part), None, 0.8) for name, part in zip(axes_in_words, v1.T, strict=True)]
    yield Picture({"desc": "directions"}, View(record).figure(layers), "The same, one direction at a time.")


def _tracts(record: Record) -> Iterator[Block]:
    seeds = record.summaries(TRACTS)
    yield Heading("Streamlines", notes.listing(f"{seed['Streamlines']:,} from {seed['Name']}" for seed in seeds))
    rows = [
        [
            s["Name"],
            s["Streamlines"],
            *("–" if t == s["Name"] else n for t, n in zip(s["Among"], s["Through"], strict=True)),
        ]
        for s in seeds
    ]
    yield Listing(["From", "Streamlines", *(f"through {name}" for name in seeds[0]["Among"])], rows)
    for seed in seeds:
        entities = {"seed": seed["Name"]}
        mask, visits = record.values("mask", entities), record.values("dwimap", entities | {"param": "visits"})
        centre = record.geometry.coordinates()[mask > 0][:1].tolist()
        figure = View(record, mask, centre).figure(
            [Layer(f"Streamlines from {seed['Name']}", visits, None, is_thresholded=True)]
        )
        yield Picture(
            entities | {"desc": "visits"}, figure, "How many pass through each voxel. They have no direction."
        )
        if seed["Reached"]:
            yield Listing(
                ["Map", "dgc cluster", "Is a", "Streamlines that reach it"],
                seed["Reached"],
                "No streamline does not mean no pathway.",
            )
