"""Nipype nodes. Each takes `settings`, and passes its result on as one file, `out_file`."""

from gcm_bids.interfaces.alignment import EstimateMotion, Register, Resample
from gcm_bids.interfaces.base import load_result
from gcm_bids.interfaces.coherency import CoherencyMaps
from gcm_bids.interfaces.conditions import CheckConditions
from gcm_bids.interfaces.contrasts import WriteContrast
from gcm_bids.interfaces.denoising import Denoise
from gcm_bids.interfaces.gcm import GrangerMaps
from gcm_bids.interfaces.group_mask import GroupMask
from gcm_bids.interfaces.group_tests import GroupTests
from gcm_bids.interfaces.ica import ComponentNetwork
from gcm_bids.interfaces.network import RegionNetwork
from gcm_bids.interfaces.pattern import PatternMaps
from gcm_bids.interfaces.reading import CorrectSliceTiming, ReadRun
from gcm_bids.interfaces.responses import EventResponses
from gcm_bids.interfaces.seeds import SelectSeeds
from gcm_bids.interfaces.tensors import FitTensors
from gcm_bids.interfaces.tracking import TrackSeeds
from gcm_bids.interfaces.writing import Finish, WriteOutputs

__all__ = [
    "CheckConditions",
    "CoherencyMaps",
    "ComponentNetwork",
    "CorrectSliceTiming",
    "Denoise",
    "EstimateMotion",
    "EventResponses",
    "Finish",
    "FitTensors",
    "GrangerMaps",
    "GroupMask",
    "GroupTests",
    "PatternMaps",
    "ReadRun",
    "RegionNetwork",
    "Register",
    "Resample",
    "SelectSeeds",
    "TrackSeeds",
    "WriteContrast",
    "WriteOutputs",
    "load_result",
]
