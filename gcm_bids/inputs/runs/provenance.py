"""What the methods text says of the input: who prepared it, and the space that it lies in."""

import re

from gcm_bids import notes
from gcm_bids.inputs.bids.dataset import Dataset, read_description
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid

_NOT_PREPROCESSING = (None, "Manual", *(producer.name for producer in PRODUCERS if not producer.preprocesses))
_TEMPLATES = {"MNI152NLin2009": " [@fonov]", "MNI": " [@evans]", "fsLR": " [@fslr]", "fsaverage": " [@fsaverage]"}


def describe_software(dataset: Dataset) -> None:
    description = read_description(dataset.preprocessed) if dataset.preprocessed else {}
    listed = description.get("GeneratedBy") or [description.get("PipelineDescription")]
    tools = [
        f"{each['Name']} {each.get('Version', '')}".strip() + _citation(str(each["Name"]))
        for each in (listed if isinstance(listed, list) else [])
        if isinstance(each, dict) and each.get("Name") not in _NOT_PREPROCESSING
    ]
    if tools:  # BIDS lists the latest first
        notes.describe(f"The data had been preprocessed with {', and then '.join(reversed(tools))}.")


def _citation(tool: str) -> str:
    """Returns the mark that cites a tool, however its name is spelled, or ""."""
    cited = {_letters(producer.name): f" [@{producer.citation}]" for producer in PRODUCERS if producer.citation}
    return cited.get(_letters(tool), "")


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


def describe_space(space: str, geometry: Geometry, series_atlas: str | None) -> None:
    name = space.partition(":")[0]
    if series_atlas:
        notes.describe(f"The input was one series for each region of the atlas {series_atlas}.")
    elif name in (*NATIVE_SPACES, "native"):
        notes.describe("The data were analysed in each subject's own space.")
    else:
        cited = next((key for start, key in _TEMPLATES.items() if name.startswith(start)), "")
        size = (
            f", in voxels of {'×'.join(f'{mm:.3g}' for mm in geometry.voxel_size)} mm"
            if isinstance(geometry, Grid)
            else ""
        )
        notes.describe(f"The data were analysed in the template space {name}{cited}{size}.")
