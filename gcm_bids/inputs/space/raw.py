"""What raw images allow: motion correction, and a way into the template."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.errors import DataError, MissingError
from gcm_bids.io.nifti import MNI_CODE
from gcm_bids.settings import Settings

HEADER_SPACE = "MNI152"  # for raw images whose header says no more than that they are in MNI space
TEMPLATE = "MNI152NLin2009aSym"
VOXEL_SIZE = 3.0  # in the template
_COARSEST_VOXEL = 8.0
_HEAD_EXTENT = (20, 100, 100)  # mm, the shortest side first
_BRAIN_EXTENT = (85, 120, 150)


@dataclass(frozen=True)
class Alignment:
    correct_motion: bool = False
    to_template: bool = False

    def __bool__(self) -> bool:
        return self.correct_motion or self.to_template


def plan_alignment(images: Sequence[Any], settings: Settings) -> tuple[dict[str, str], Alignment]:
    """Returns the entities of the results' space, and the alignment that takes the images there."""
    if settings.space not in ("auto", "native", HEADER_SPACE, TEMPLATE):
        raise MissingError(
            f"Raw data can go to --space native or {TEMPLATE}. For {settings.space}, run fMRIPrep first."
        )
    if all(image.header["sform_code"] == MNI_CODE for image in images) and settings.space != TEMPLATE:
        notes.inform("The image headers declare MNI coordinates, so the images count as aligned already.")
        return {} if settings.space == "native" else {"space": HEADER_SPACE}, Alignment()
    if settings.space == HEADER_SPACE:
        raise MissingError(f"The image headers do not declare MNI coordinates. Use --space {TEMPLATE}.")
    covers_brain = all(_spans(image, _BRAIN_EXTENT) for image in images)
    if not covers_brain and settings.space != "native":
        reason = "The images are too small or too coarse to be registered to the template"
        if settings.space == TEMPLATE:
            raise DataError(f"{reason}. Use --space native, or fMRIPrep's output.")
        notes.warn(f"{reason}, so the maps stay in native space, where the group level cannot use them.")
    can_correct = all(_spans(image, _HEAD_EXTENT) for image in images)
    if settings.motion_correction == "auto" and not can_correct:
        notes.inform("Motion is not corrected: the images have too few slices, or are too small or too coarse.")
    alignment = Alignment(
        can_correct and settings.motion_correction == "auto", covers_brain and settings.space != "native"
    )
    return {"space": TEMPLATE} if alignment.to_template else {}, alignment


def _spans(image: Any, extent: Sequence[float]) -> bool:
    sizes = np.linalg.norm(image.affine[:3, :3], axis=0)
    return bool(
        min(image.shape[:3]) >= 8
        and sizes.max() <= _COARSEST_VOXEL
        and (np.sort(sizes * image.shape[:3]) >= extent).all()
    )
