"""What a report is made of. Sections yield these, and one template escapes and lays out them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 3


@dataclass(frozen=True)
class Paragraph:
    text: str
    is_caveat: bool = False


@dataclass(frozen=True)
class Picture:
    entities: dict[str, str]  # name its file
    png: bytes
    caption: str


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


Block = Heading | Paragraph | Picture | Listing

_IN_WORDS = {"ses": "session", "cond": "condition", "acq": "acquisition", "seg": "regions"}


def title_of(entities: dict[str, str]) -> str:
    words = ", ".join(f"{_IN_WORDS.get(key, key)} {value}" for key, value in entities.items() if key != "sub")
    return words[:1].upper() + words[1:]


def probability(p: float) -> str:
    return f"{p:.1e}" if p < 0.001 else f"{p:.3f}"
