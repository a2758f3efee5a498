"""What a report is made of. Sections yield these, and one template escapes and lays out them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gcm_bids.reports.findings.model import Finding


@dataclass(frozen=True)
class Heading:
    text: str
    finding: str = ""  # shown in the table of contents


@dataclass(frozen=True)
class Paragraph:
    text: str
    is_caveat: bool = False


@dataclass(eq=False)
class Picture:
    entities: dict[str, str]  # name its files
    figure: "Figure"
    caption: str
    illustrates: "Finding | None" = None  # those of the page's firmest finding move to its top

    @cached_property
    def png(self) -> bytes:
        content = _encode(self.figure, "png")
        self.figure.set_layout_engine("none")  # it is laid out now, and that takes most of the time
        return content

    @property
    def files(self) -> dict[str, bytes]:
        return {".png": self.png, ".svg": _encode(self.figure, "svg")}

    @property
    def share_of_page(self) -> float:
        return min(1, self.figure.get_figwidth() / 7.2)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Picture)
            and (self.entities, self.caption) == (other.entities, other.caption)
            and self.png == other.png
        )


def _encode(figure: "Figure", kind: str) -> bytes:
    from gcm_bids.reports.figures.style import encode  # Matplotlib is slow to import, and not all who make blocks draw

    return encode(figure, kind)


@dataclass(frozen=True)
class Findings:
    """Those of one case, the firmest first. They are told at the top of the page."""

    findings: Sequence["Finding"]


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed until the reader opens them."""

    title: str
    blocks: Sequence["Block"]


Block = Heading | Paragraph | Picture | Listing | Folded | Findings


def pictures(blocks: Sequence[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Picture):
            yield block
        elif isinstance(block, Folded):
            yield from pictures(block.blocks)
