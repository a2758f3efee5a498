"""Nipype nodes.

Those of `images` take and give NIfTI files, for any graph. The others make up the command: each takes `settings`, and
passes its result on as one file, `out_file`, which `load_result` opens.
"""

from gcm_bids.interfaces.base import load_result
from gcm_bids.interfaces.diffusion import FitTensors, TrackSeeds
from gcm_bids.interfaces.finishing import Finish
from gcm_bids.interfaces.group import GroupMask, GroupTests
from gcm_bids.interfaces.images import (
    CoherencyImage,
    DetrendImage,
    GlmSeed,
    GrangerImage,
    PatternImage,
    PermutationTest,
    SliceTimeImage,
)
from gcm_bids.interfaces.methods import (
    CheckConditions,
    CoherencyMaps,
    ComponentNetwork,
    EventResponses,
    GrangerMaps,
    PatternMaps,
    RegionNetwork,
)
from gcm_bids.interfaces.preparation import (
    CorrectSliceTiming,
    Denoise,
    EstimateMotion,
    ReadRun,
    Register,
    Resample,
    SelectSeeds,
)
from gcm_bids.interfaces.writing import WriteContrast, WriteOutputs

__all__ = [
    "CheckConditions",
    "CoherencyImage",
    "CoherencyMaps",
    "ComponentNetwork",
    "CorrectSliceTiming",
    "Denoise",
    "DetrendImage",
    "EstimateMotion",
    "EventResponses",
    "Finish",
    "FitTensors",
    "GlmSeed",
    "GrangerImage",
    "GrangerMaps",
    "GroupMask",
    "GroupTests",
    "PatternImage",
    "PatternMaps",
    "PermutationTest",
    "ReadRun",
    "RegionNetwork",
    "Register",
    "Resample",
    "SelectSeeds",
    "SliceTimeImage",
    "TrackSeeds",
    "WriteContrast",
    "WriteOutputs",
    "load_result",
]
