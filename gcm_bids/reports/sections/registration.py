"""The section on the registration of raw data."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.inputs.space.template import template
from gcm_bids.model.grid import as_grid
from gcm_bids.model.results import MEAN
from gcm_bids.model.summaries import REGISTRATION
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture
from gcm_bids.reports.figures import style
from gcm_bids.store.records import Record

_CUTS = ((0, -24), (0, 3), (1, -54), (1, -6), (2, -12), (2, 15))


def registration_section(record: Record) -> Iterator[Block]:
    [fit], grid = record.summaries(REGISTRATION), as_grid(record.geometry)
    brain, intensity = template(grid.voxel_size[0])
    mean, anatomy = grid.unmask(record.values("boldref", MEAN)), brain.unmask(intensity)
    figure = style.new_figure(2)
    shapes = [np.delete(mean.shape, axis) for axis, _ in _CUTS]
    panels = figure.subplots(1, len(_CUTS), width_ratios=[width / height for width, height in shapes])
    for axes, (axis, mm) in zip(panels, _CUTS, strict=True):
        index = round(grid.indices_of(np.full((1, 3), mm))[0, axis])
        axes.imshow(mean.take(index, axis).T, cmap="gray", origin="lower", vmax=np.percentile(mean[grid.mask], 99))
        axes.contour(anatomy.take(index, axis).T, [0.4], colors=style.FOLLOWS, linewidths=0.7)
        axes.set(title=f"{'xyz'[axis]} = {mm}", xticks=[], yticks=[], frame_on=False)
    yield Heading("Registration", f"Overlap {fit['Overlap']:.2f}")
    yield Picture(
        {"desc": "registration"},
        figure,
        "The mean image, under the template's outline and ventricles. "
        f"The two brains overlap by {fit['Overlap']:.2f} (Dice), and the largest stretch is {fit['Stretch']:.2f}.",
    )
    yield Paragraph(
        "This alignment is affine only. fMRIPrep, with distortion correction and nonlinear warping, is the better "
        "input.",
        is_caveat=True,
    )
