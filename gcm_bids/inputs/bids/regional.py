"""Whether regional series or images are the input, and what that makes of the settings."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import MissingError, UsageError
from gcm_bids.io.names import parse_name
from gcm_bids.io.series import PARCEL_SERIES
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.atlases import ATLASES, BUILT_IN, built_in_atlas
from gcm_bids.settings.declare import flag
from gcm_bids.settings.seeds import AtlasRegion, NamedRegion, Region, Sphere

UNNAMED_ATLAS = "parcels"
_SUBJECTS_TO_LOOK_AT = 20


def atlas_of(path: Path) -> str | None:
    """Returns the label of the atlas, or None if this is no file of regional series."""
    entities, suffix, extension = parse_name(path)
    label = entities.get("atlas") or entities.get("seg")
    if extension == PARCEL_SERIES:
        return label or UNNAMED_ATLAS
    return label if (suffix, extension) == ("timeseries", ".tsv") else None


def settle_input(root: Path | None, subjects: Sequence[str], settings: Settings) -> Settings:
    """Returns the settings, with the atlas and the default methods if the series in `root` are to be analysed."""
    atlases, has_images = _survey(root, subjects) if root else ([], False)
    if (built_in := built_in_atlas(settings.series_atlas)) and built_in.name.lower() not in map(str.lower, atlases):
        settings = replace(settings, atlas=BUILT_IN + built_in.name)
    for_series, for_images = _option_needing_series(settings), _option_needing_images(settings)
    if for_series and not atlases:
        raise MissingError(
            f"{for_series} needs regional series, and {root or settings.bids_dir} has no *_atlas-*_timeseries.tsv or "
            f"*.ptseries.nii. For images, give a label image, as in atlas.nii.gz, or one of {', '.join(ATLASES)}."
        )
    has_maps = bool(
        settings.seed or ((settings.has_chosen_method or settings.modulator) and "network" not in settings.method)
    )
    if not atlases or (has_images and not for_series and (for_images or has_maps)):
        return settings
    if for_images:
        cause = f"{for_series} asks for regional series" if has_images else f"{root} holds only regional series"
        raise UsageError(
            f"{for_images} needs images, and {cause}. Drop it; a seed can be a region, as in --seed V1=region:Left_V1."
        )
    # Settings add modulation themselves.
    method = settings.method if settings.has_chosen_method else ("network", "gcm") if settings.seed else ("network",)
    atlas = _choose_atlas(atlases, settings.atlas)
    if has_images:
        notes.inform(f"Using the regional series of {atlas}. For the images, give --method gcm or a --seed in mm.")
    return replace(settings, method=method, atlas=atlas)


def _survey(root: Path, subjects: Sequence[str]) -> tuple[list[str], bool]:
    """Returns the atlases of which the first few subjects have series, and whether they have BOLD images."""
    folders = [root / f"sub-{subject}" for subject in subjects[:_SUBJECTS_TO_LOOK_AT]]
    files = [path for folder in folders for pattern in ("func/*", "ses-*/func/*") for path in folder.glob(pattern)]
    has_images = any(re.search(r"_bold\.(nii|dtseries|func)", path.name) for path in files)
    return sorted(set(filter(None, map(atlas_of, files)))), has_images


def _option_needing_series(settings: Settings) -> str:
    """Returns the first option that needs regional series, as it is typed, or ""."""
    seeds = [
        f"--seed {spec}" for spec in (*settings.seed, *settings.seed_within) if isinstance(spec.place, NamedRegion)
    ]
    return f"--atlas {settings.atlas}" if settings.series_atlas else next(iter(seeds), "")


def _option_needing_images(settings: Settings) -> str:
    """Returns the first option that needs images, as it is typed, or ""."""
    specs = (*settings.seed, *settings.seed_within)
    asking = [f"--seed {spec}" for spec in specs if isinstance(spec.place, Sphere | Region | AtlasRegion)]
    asking += [f"--method {name}" for name in settings.method if METHODS[name].needs in ("image", "grid")]
    asking += [flag(name) for name in ("mask", "smoothing_fwhm") if getattr(settings, name)]
    if settings.atlas and not settings.series_atlas:
        asking.append(f"--atlas {settings.atlas}")
    return next(iter(asking), "")


def _choose_atlas(atlases: Sequence[str], wanted: str | None) -> str:
    if wanted is None and len(atlases) > 1:
        raise UsageError(
            f"The dataset has series of several atlases: {notes.listing(atlases, 30)}. Choose with --atlas."
        )
    matching = [atlas for atlas in atlases if wanted is None or atlas.lower() == wanted.lower()]
    if not matching:
        raise MissingError(f"There are no series of the atlas {wanted}. --atlas can be: {notes.listing(atlases, 30)}.")
    return wanted if wanted in matching else matching[0]
