"""Reading the blocks of a section without making a page, and making a page without drawing all of it, or any."""

from contextlib import contextmanager
from unittest.mock import patch

from matplotlib.figure import Figure

from gcm_bids.reports.blocks import Findings, Folded, Heading, Listing, Paragraph, Picture, pictures
from gcm_bids.reports.figures import glass, style
from gcm_bids.reports.figures.brain import View
from gcm_bids.reports.text.findings import paragraph
from gcm_bids.store.records import find_records

_draw = Picture.png.func
_SKETCHES = {}


def blocks_of(section, out, folder_name):
    """What a section of the report has on a subject or the group. Its figures are built, but not drawn."""
    with style.applied():
        return [block for record in find_records(out, folder_name) for block in section(record)]


def text_of(blocks):
    """A line for each text, and for each row of a table, with | between the cells."""
    return "\n".join(_lines(blocks)).replace("\xa0", " ")


def words_of(section, out, folder_name):
    return text_of(blocks_of(section, out, folder_name))


def _lines(blocks):
    for block in blocks:
        match block:
            case Heading(text, finding):
                yield f"{text}: {finding}"
            case Paragraph(text) | Picture(caption=text):
                yield text
            case Findings(findings):
                yield paragraph(findings)
            case Listing(header, rows, caption):
                yield from (caption, *("|".join(map(str, row)) for row in (header, *rows)))
            case Folded(title, inside):
                yield from (title, *_lines(inside))


def figures_in(blocks):
    return [picture.entities.get("desc") for picture in pictures(blocks)]


def _files_of(picture):
    return {".png": _draw(picture), ".svg": style.encode(picture.figure, "svg")}


def _sketch_of(picture):
    return {".png": style.encode(picture.figure, "png", dpi=30), ".svg": b"<svg/>"}


@contextmanager
def drawing_once(kind_of, draw=_files_of, drawn=None):
    """Every figure is built, but the first of a kind stands in for the files of the others. `drawn` keeps them."""
    drawn = {} if drawn is None else drawn

    def files(picture):
        if (kind := kind_of(picture)) not in drawn:
            drawn[kind] = draw(picture)
        return drawn[kind]

    with patch.multiple(Picture, files=property(files), png=property(lambda picture: files(picture)[".png"])):
        yield


def sketching():
    """For tests that do not look at figures: each kind is drawn once in all, and small."""
    return drawing_once(lambda picture: tuple(map(picture.entities.get, ("desc", "meas"))), _sketch_of, _SKETCHES)


@contextmanager
def without_figures():
    """For tests of a page's words: no map is put on a brain, and no figure is drawn."""
    with (
        patch.object(View, "figure", lambda *_: style.new_figure(1)),
        patch.object(Figure, "colorbar"),
        patch.object(glass, "has_outline", lambda _: False),
        patch.multiple(Picture, png=b"", files={".png": b""}),
    ):
        yield
