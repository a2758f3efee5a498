"""BIDS file names: reading their entities, and building ours."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")

# The order of entities in output names.
_ORDER = (
    "sub", "ses", "task", "acq", "rec", "dir", "run", "chunk", "hemi", "space", "analysis", "design", "from", "to",
    "mode", "seed", "seg", "cond", "given", "mod", "contrast", "by", "model", "param", "meas", "stat", "set", "desc",
)  # fmt: skip


def parse_name(path: Path) -> tuple[dict[str, str], str, str]:
    """Entities, suffix and extension. Numbers lose their padding, so `run-01` equals `run-1`."""
    stem, dot, extension = path.name.partition(".")
    *pairs, suffix = stem.split("_")
    entities = {key: value for key, _, value in (pair.partition("-") for pair in pairs)}
    for key in ("run", "echo", "res"):
        if entities.get(key, "").isdecimal():
            entities[key] = str(int(entities[key]))
    return entities, suffix, dot + extension


def file_stem(entities: Mapping[str, str], suffix: str = "") -> str:
    pairs = [f"{key}-{entities[key]}" for key in sorted(entities, key=_ORDER.index)]
    return "_".join([*pairs, suffix] if suffix else pairs)


def for_subject(pattern: str, subject: str) -> Path:
    """Fill `{subject}` in with the label, or with `sub-` and the label where only that file exists."""
    bare, prefixed = (Path(pattern.replace("{subject}", label)) for label in (subject, f"sub-{subject}"))
    return prefixed if prefixed.exists() and not bare.exists() else bare


def both_hemispheres(path: Path) -> list[Path]:
    """`{hemi}` in a path stands for L and R."""
    return list(dict.fromkeys(Path(str(path).replace("{hemi}", key)) for key in "LR"))


def spelled_out(entities: Mapping[str, str]) -> str:
    """For a message, as in `seed-PCC cond-face`."""
    return " ".join(f"{key}-{value}" for key, value in entities.items())


def without(entities: Mapping[str, Value], *keys: str) -> dict[str, Value]:
    return {key: value for key, value in entities.items() if key not in keys}
