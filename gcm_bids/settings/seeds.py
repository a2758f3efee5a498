"""The syntax of `--seed NAME=SPEC`."""

import math
import re
from dataclasses import dataclass
from typing import Any

from gcm_bids.settings import values
from gcm_bids.settings.atlases import built_in_atlas

EXAMPLES = "--seed PCC=0,-52,26, --seed V1=roi.nii.gz, --seed V1=atlas.nii.gz:17 or --seed 'FFA=glm:face - house'"
_IMAGE = re.compile(r"(?P<path>.+\.(?:nii|nii\.gz|gii))(?::(?P<label>\d+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Sphere:
    centre: tuple[float, ...]

    def __str__(self) -> str:
        return ",".join(f"{mm:.10g}" for mm in self.centre)


@dataclass(frozen=True)
class Region:
    path: str
    label: int | None = None

    def __str__(self) -> str:
        return self.path if self.label is None else f"{self.path}:{self.label}"


@dataclass(frozen=True)
class NamedRegion:
    """A column of regional series."""

    label: str

    def __str__(self) -> str:
        return f"region:{self.label}"


@dataclass(frozen=True)
class AtlasRegion:
    """A region of a built-in atlas."""

    atlas: str
    label: str

    def __str__(self) -> str:
        return f"{self.atlas}:{self.label}"


@dataclass(frozen=True)
class GlmPeak:
    contrast: str  # empty for all events against baseline

    def __str__(self) -> str:
        return f"glm:{self.contrast}"


Place = Sphere | Region | NamedRegion | AtlasRegion | GlmPeak


@dataclass(frozen=True)
class SeedSpec:
    name: str
    place: Place

    def __str__(self) -> str:
        return f"{self.name}={self.place}"


def parse_seed(value: Any) -> SeedSpec:
    if isinstance(value, SeedSpec):
        return value
    name, equals, spec = (part.strip() for part in values.text(value).partition("="))
    if not equals or not spec:
        raise ValueError(f"expected NAME=SPEC, such as {EXAMPLES}; got {value!r}")
    if not re.fullmatch(r"[A-Za-z0-9]+", name):
        raise ValueError(
            f"the name {name!r} goes into file names, so it may hold only letters and digits; "
            f"try {values.as_label(name) or 'seed1'!r}"
        )
    if spec.startswith("glm:"):
        return SeedSpec(name, GlmPeak(spec.removeprefix("glm:").strip()))
    if spec.startswith("region:"):
        return SeedSpec(name, NamedRegion(values.text(spec.removeprefix("region:"))))
    if atlas := built_in_atlas(spec.rpartition(":")[0]):
        return SeedSpec(
            name, AtlasRegion(atlas.name, " ".join(values.text(spec.rpartition(":")[2]).replace("_", " ").split()))
        )
    if image := _IMAGE.fullmatch(spec):
        return SeedSpec(name, Region(values.path(image["path"]), int(image["label"]) if image["label"] else None))
    if _IMAGE.fullmatch(spec.rpartition(":")[0]):
        raise ValueError(f"give the label's number after the colon, as in atlas.nii.gz:17; got {spec!r}")
    try:
        centre = tuple(float(part) for part in spec.strip("()[]").replace("−", "-").split(","))
    except ValueError:
        centre = ()
    if len(centre) != 3 or not all(map(math.isfinite, centre)):
        raise ValueError(
            f"{spec!r} is not three coordinates, an image, ATLAS:REGION or a contrast. Examples: {EXAMPLES}"
        )
    return SeedSpec(name, Sphere(centre))
