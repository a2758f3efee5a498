"""Reading the blocks of a section without making a page, and making a page without drawing all of it."""

from contextlib import contextmanager

import pytest

from gcm_bids.reports.blocks import Findings, Folded, Heading, Listing, Paragraph, Picture, pictures
from gcm_bids.reports.figures import style


def _lines(block):
    if isinstance(block, Heading):
        return [block.text, block.finding]
    if isinstance(block, Paragraph):
        return [block.text]
    if isinstance(block, Findings):
        return block.sentences
    if isinstance(block, Folded):
        return [block.title, text_of(block.blocks)]
    rows = [block.header, *block.rows] if isinstance(block, Listing) else []
    return [*(" | ".join(map(str, row)) for row in rows), block.caption]


def text_of(blocks):
    return "\n".join(line for block in blocks for line in _lines(block))


def figures_in(blocks):
    return [picture.entities.get("desc") for picture in pictures(blocks)]


@contextmanager
def drawing_once(kind_of):
    """For fixtures that several tests share: the first figure of a kind stands in for the files of the others."""
    drawn, draw = {}, Picture.png.func

    def files(picture):
        if (kind := kind_of(picture)) not in drawn:
            drawn[kind] = {".png": draw(picture), ".svg": style.encode(picture.figure, "svg")}
        return drawn[kind]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Picture, "files", property(files))
        patch.setattr(Picture, "png", property(lambda picture: files(picture)[".png"]))
        yield
