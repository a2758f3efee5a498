"""Choosing one of the spaces in which a scan has been saved."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import MissingError
from gcm_bids.inputs.bids.entities import Entities, grouped, space_key
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.io.names import parse_name
from gcm_bids.model.surface import is_surface

_OTHER_TEMPLATE = None
_PREFERENCE = ("MNI152NLin2009cAsym", "MNI152NLin6Asym", _OTHER_TEMPLATE, *NATIVE_SPACES)


def choose_space(paths: Sequence[Path], wanted: str) -> tuple[dict[str, str], list[Path]]:
    """Returns the entities of the best space that fits `--space`, and the paths in it. Volumes go before surfaces."""
    by_space = grouped(paths, space_key)
    ranked = sorted(by_space, key=lambda space: (is_surface(by_space[space][0]), _rank(dict(space))))
    chosen = next((space for space in ranked if _fits(dict(space), wanted)), None)
    if chosen is None:
        raise MissingError(f"No run is in --space {wanted}. There are: {_listing(ranked)}.")
    if others := [space for space in ranked if space != chosen]:
        notes.inform(f"Using --space {space_name(dict(chosen))}; also present: {_listing(others)}.")
    return dict(chosen), by_space[chosen]


def space_name(space: dict[str, str]) -> str:
    """Returns the space's entities as `--space` takes them."""
    return ":".join([space.get("space", "native"), *(f"{k}-{v}" for k, v in space.items() if k != "space")])


def _fits(space: dict[str, str], wanted: str) -> bool:
    name, *modifiers = wanted.split(":")
    has_modifiers = parse_name(Path("_".join([*modifiers, "bold"])))[0].items() <= space.items()
    own = space.get("space", "")
    return has_modifiers and (own in NATIVE_SPACES if name == "native" else name in ("auto", own))


def _rank(space: dict[str, str]) -> tuple[Any, ...]:
    name = space.get("space", "")
    place = _PREFERENCE.index(name if name in _PREFERENCE else _OTHER_TEMPLATE)
    return place, name, space.get("res") != "2", sorted(space.items())


def _listing(spaces: Sequence[Entities]) -> str:
    return notes.listing(space_name(dict(space)) for space in spaces)
