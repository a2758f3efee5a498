"""Which of a subject's files hold BOLD runs that can be analysed: images, surfaces or regional series."""

import os
from pathlib import Path
from typing import Any

from gcm_bids.inputs.bids.index import Index
from gcm_bids.inputs.bids.regional import atlas_of
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.io.names import parse_name
from gcm_bids.io.series import PARCEL_SERIES, is_series
from gcm_bids.model.surface import SURFACE_EXTENSIONS, is_surface

NIFTI = (".nii.gz", ".nii")
IMAGE_EXTENSIONS = (*NIFTI, *SURFACE_EXTENSIONS)
PREPROCESSED_DESCS = tuple(desc for producer in PRODUCERS for desc in producer.preprocessed_descs)
DENOISED_DESCS = tuple(desc for producer in PRODUCERS for desc in producer.denoised_descs)


def find_images(index: Index, subject: str, filters: dict[str, Any], *, is_preprocessed: bool) -> list[Path]:
    """Returns the subject's BOLD images and surfaces; denoised ones only if there are no others."""
    takes_any_desc = filters.get("desc") not in (None, "*")
    paths = [
        path
        for path in index.query(filters, subject, IMAGE_EXTENSIONS, "bold")
        if _is_of_a_run(path) and is_analysable(path, is_preprocessed=is_preprocessed, takes_any_desc=takes_any_desc)
    ]
    return [path for path in paths if not is_denoised_image(path)] or paths


def find_series(index: Index, subject: str, filters: dict[str, Any], atlas: str) -> list[Path]:
    """Returns the subject's regional series of an atlas; of one that is both a table and CIFTI, the table."""
    paths = index.query(filters, subject, (".tsv", PARCEL_SERIES))
    paths = [path for path in paths if _is_of_a_run(path) and atlas_of(path) == atlas]
    tables = [parse_name(path)[0] for path in paths if path.suffix == ".tsv"]
    return [path for path in paths if path.suffix == ".tsv" or parse_name(path)[0] not in tables]


def is_analysable(image: Path, *, is_preprocessed: bool, takes_any_desc: bool = False) -> bool:
    """Returns whether the image stands for a run. A left hemisphere stands for both."""
    if not is_preprocessed:
        return not is_surface(image)
    left = image.with_name(image.name.replace("_hemi-R_", "_hemi-L_"))
    if is_surface(image) and left != image and os.path.lexists(left):
        return False
    return takes_any_desc or parse_name(image)[0].get("desc") in (None, *PREPROCESSED_DESCS, *DENOISED_DESCS)


def is_denoised_image(path: Path) -> bool:
    return not is_series(path) and parse_name(path)[0].get("desc") in DENOISED_DESCS


def is_postprocessed(path: Path) -> bool:
    """Returns whether a tool may have censored or joined the volumes: of regional series and denoised images."""
    return is_series(path) or is_denoised_image(path)


def _is_of_a_run(path: Path) -> bool:
    entities = parse_name(path)[0]
    return path.parent.name == "func" and {"sub", "task"} <= entities.keys() and entities.get("part", "mag") == "mag"
