"""Which space an image is in, by its name and its header, and whether two may be combined."""

import re
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.io.names import both_hemispheres, parse_name
from gcm_bids.io.nifti import MNI_CODE, open_volumes
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.model.surface import is_surface

RUN_SPACES = ("", "boldref", "run", "orig")  # of one run alone; "" is the BOLD grid itself
NATIVE_SPACES = ("T1w", "anat", "individual", "T2w", "subject", "session", *RUN_SPACES, "fsnative")
_ADULT_MNI = re.compile(r"MNI(152.*|305|Colin27)?|ICBM.*|IXI549Space")
_MESH = re.compile(r"fsaverage|fsLR|fsnative|onavg|CIVET")
_OTHER_TEMPLATES = re.compile(r"MNIInfant|MNIPediatric|UNCInfant|dhcp|NKI|OASIS|Talairach|fsaverage|fsLR|Fischer|WHS")
_ENTITY = "(?:^|_){}-([A-Za-z0-9]+)"
_IN_PLAIN_NAMES = {"fsLR": r"fs(average)?_?LR", "fsaverage": "fsaverage", "MNI152": r"MNI152|(?<![a-z])MNI(?![a-z])"}
_TRANSFORMED = re.compile(r"native|T1w|func(?!t)|subj|anat(?!om)|to.?T1|2T1", re.IGNORECASE)
_SCANNER_CODE, _TALAIRACH_CODE = 1, 3


def is_adult_mni(space: str) -> bool:
    return bool(_ADULT_MNI.fullmatch(space))


def check_orientation(path: Path) -> None:
    header = open_volumes(path).header
    (sform, has_sform), (qform, has_qform) = header.get_sform(coded=True), header.get_qform(coded=True)
    if not has_sform and not has_qform:
        problem = "has no orientation (neither sform nor qform is set)"
    elif has_sform and has_qform and np.linalg.det(sform) * np.linalg.det(qform) < 0:
        problem = "has two orientations that mirror each other (the sform is used, and not the qform)"
    else:
        return
    notes.warn(
        f"{path.name} {problem}, so left and right are unknown, and coordinates may be wrong. Convert it from the "
        "scanner's files again."
    )


def check_space(path: Path, space: str, subject: str | None, data: Geometry) -> None:
    """Refuse a mask or atlas whose name puts it in another space than the data. `space` is as --space takes it."""
    ours, *modifiers = space.split(":")
    ours = "" if ours == "native" else ours
    for image in both_hemispheres(path):
        entities, theirs = parse_name(image)[0], _named_space(image)
        if is_surface(image):
            meshes = [_MESH.match(each) for each in (ours, theirs or "")]
            if meshes[0] and meshes[1] and meshes[0][0] != meshes[1][0]:
                raise _mismatch(image, theirs, space)
        elif isinstance(data, Grid):
            check_orientation(image)
            cohorts = {m for m in (*modifiers, f"cohort-{entities.get('cohort')}") if re.match(r"cohort-(?!None)", m)}
            if len(cohorts) > 1:
                raise _mismatch(image, f"{theirs}:cohort-{entities['cohort']}", space)
            _check_volume(image, theirs, ours, data)
        if ours in NATIVE_SPACES and subject and entities.get("sub", subject) != subject:
            notes.warn(
                f"{image.name} is of another subject, and each has its own native space. Write {{subject}} in its path."
            )


def _check_volume(image: Path, theirs: str | None, ours: str, data: Grid) -> None:
    grid, shown = Grid.of(open_volumes(image)), ours or "native"
    if theirs is None:
        _check_unnamed(image, grid, ours, data)
    elif theirs == ours or (theirs in NATIVE_SPACES and ours in NATIVE_SPACES and grid.same_layout(data)):
        return
    elif is_adult_mni(theirs) and is_adult_mni(ours):
        notes.inform(f"{image.name} is in {theirs} and the data are in {ours}. These differ by a few millimetres.")
    elif theirs in NATIVE_SPACES and ours in NATIVE_SPACES:
        if theirs in RUN_SPACES or ours in RUN_SPACES:
            _warn(image, f"is in the space {theirs}", shown)
    elif _is_known(theirs) and _is_known(ours) and (re.search("space-|tpl-", image.name) or not grid.same_layout(data)):
        raise _mismatch(image, theirs, shown)
    elif not (is_adult_mni(theirs) and data.space_code == MNI_CODE):  # data without space- may be normalised
        _warn(image, f"is in the space {theirs}", shown)


def _check_unnamed(image: Path, grid: Grid, ours: str, data: Grid) -> None:
    """Tell where an image without a space in its name seems to be. Header codes are too careless to refuse it."""
    shown, is_on_grid = ours or "native", grid.same_layout(data)
    if grid.space_code == MNI_CODE and (is_adult_mni(ours) or data.space_code == MNI_CODE):
        return
    if is_on_grid:
        notes.inform(f"{image.name} does not name its space. It has the grid of the data, and is taken to be {shown}.")
    elif grid.space_code in (MNI_CODE, _TALAIRACH_CODE):
        _warn(image, f"is in {'MNI' if grid.space_code == MNI_CODE else 'Talairach'} space by its header", shown)
    elif image.name.startswith("sub-") and ours not in NATIVE_SPACES:
        _warn(image, "has no space-, which in BIDS means the subject's own space", shown)
    elif grid.space_code == _SCANNER_CODE and ours not in NATIVE_SPACES and data.space_code != _SCANNER_CODE:
        _warn(image, "is in the scanner's space by its header", shown)
    else:
        notes.inform(f"{image.name} does not name its space, and is taken to be in that of the data, {shown}.")


def _named_space(path: Path) -> str | None:
    if found := re.search(_ENTITY.format("space"), path.name) or re.search(_ENTITY.format("tpl"), path.name):
        return "T1w" if found[1] == "fsnative" and not is_surface(path) else "" if found[1] == "native" else found[1]
    # Outside BIDS, a name such as MNI_to_T1w.nii tells where a file came from.
    if path.name.startswith("sub-") or _TRANSFORMED.search(path.name.partition(".func")[0]):
        return None
    return next((space for space, pattern in _IN_PLAIN_NAMES.items() if re.search(pattern, path.name, re.I)), None)


def _is_known(space: str) -> bool:
    return bool(is_adult_mni(space) or _OTHER_TEMPLATES.match(space) or (space and space in NATIVE_SPACES))


def _warn(image: Path, where: str, ours: str) -> None:
    notes.warn(
        f"{image.name} {where}, and the space of the data is {ours}. They are combined by their coordinates alone, "
        "which is right only if they are aligned. Check that, or choose another --space."
    )


def _mismatch(image: Path, theirs: str | None, ours: str) -> DataError:
    return DataError(
        f"{image} is in the space {theirs}, and the data are in {ours}. Choose that with --space, or transform the "
        "file, and give it a name with the new space-."
    )
