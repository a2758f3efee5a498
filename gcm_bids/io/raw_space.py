"""The space that raw data are analysed in."""

from collections.abc import Sequence
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import MissingError
from gcm_bids.io.nifti import MNI_CODE, open_volumes
from gcm_bids.settings import Settings

HEADER_SPACE = "MNI152"  # for raw images whose header says no more than that they are in MNI space


def raw_space(images: Sequence[Path], settings: Settings) -> dict[str, str]:
    in_mni = all(open_volumes(path).header["sform_code"] == MNI_CODE for path in images)
    if in_mni and settings.space in ("auto", HEADER_SPACE):
        notes.inform(f"The image headers declare MNI coordinates, so the maps are labelled space-{HEADER_SPACE}.")
        return {"space": HEADER_SPACE}
    if settings.space not in ("auto", "native"):
        raise MissingError(f"Raw data are not in --space {settings.space}. Use --space native, or fMRIPrep's output.")
    return {}
