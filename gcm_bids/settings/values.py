"""Converters from what a user typed to a checked value. Each also accepts its own result."""

import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gcm_bids.settings.atlases import ATLASES, BUILT_IN, built_in_atlas

Converter = Callable[[Any], Any]


def number(kind: type, low: float, high: float = math.inf, *, inclusive: bool = True) -> Converter:
    if high < math.inf:
        wanted = f"between {low:g} and {high:g}" + ("" if inclusive else ", and neither of those")
    else:
        wanted = f"of at least {low:g}" if inclusive else f"above {low:g}"

    def convert(value: Any) -> Any:
        try:
            parsed = kind(str(value))
        except ValueError:
            parsed = math.nan
        if not (math.isfinite(parsed) and (low <= parsed <= high if inclusive else low < parsed < high)):
            raise ValueError(f"expected a {'whole ' if kind is int else ''}number {wanted}; got {value!r}")
        return parsed

    return convert


def choice(*options: str) -> Converter:
    def convert(value: Any) -> str:
        if value not in options:
            raise ValueError(f"expected one of {', '.join(options)}; got {value!r}")
        return str(value)

    return convert


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"expected true or false, without quotes; got {value!r}")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"expected text; got {value!r}")
    return value.strip()


def path(value: Any) -> str:
    return str(Path(text(str(value) if isinstance(value, Path) else value)).expanduser().absolute())


def path_or_none(value: Any) -> str:
    return "none" if value == "none" else path(value)


def label(prefix: str) -> Converter:
    def convert(value: Any) -> str:
        bare = str(value).strip().removeprefix(f"{prefix}-")
        if not re.fullmatch(r"[A-Za-z0-9+]+", bare):
            raise ValueError(f"expected a BIDS label of letters and digits, with spaces between several; got {value!r}")
        return bare

    return convert


def as_label(name: str) -> str:
    """The letters and digits of `name`, without accents, for use in a file name."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))


def order(value: Any) -> int | str:
    if value in ("bic", "aic", "hq"):
        return str(value)
    if not re.fullmatch(r"[1-9][0-9]*", str(value)):
        raise ValueError(f"expected a whole number of at least 1, or bic, aic or hq; got {value!r}")
    return int(value)


def space(value: Any) -> str:
    if not re.fullmatch(r"[A-Za-z0-9+]+(:(res|cohort|den)-[A-Za-z0-9]+)*", text(value)):
        raise ValueError(f"expected auto, native or a name such as MNI152NLin2009cAsym:res-2; got {value!r}")
    return text(value)


def contrast(value: Any) -> str:
    if "-" not in text(value).strip("-"):
        raise ValueError(f"expected two names with a hyphen between, such as face-house; got {value!r}")
    return text(value)


def window(value: Any) -> int:
    return int(choice("3", "5")(str(value)))


def is_label(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[A-Za-z0-9+]+", value))


def atlas(value: Any) -> str:
    if isinstance(value, str) and value.lower().startswith(BUILT_IN):
        return BUILT_IN + _built_in_name(value)
    return value if is_label(value) else path(value)


def labels(value: Any) -> str:
    if value == "none":
        return str(value)
    return _built_in_name(value) if is_label(str(value).removeprefix(BUILT_IN)) else path(value)


def _built_in_name(value: str) -> str:
    if not (found := built_in_atlas(value)):
        raise ValueError(f"expected a label image, or one of {', '.join(ATLASES)}; got {value!r}")
    return found.name


def given(value: Any) -> str:
    if re.search(r"components?\s*[:=]", text(value), re.IGNORECASE) and not n_components_in(text(value)):
        raise ValueError(f"expected components and their number, alone, as in components:5; got {value!r}")
    return text(value)


def n_components_in(given: str) -> int:
    """The K of `components:K`; 0 for any other `--given`."""
    match = re.fullmatch(r"components:([1-9][0-9]*)", given)
    return int(match[1]) if match else 0
