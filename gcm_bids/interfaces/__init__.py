"""Nipype nodes. Each takes `settings`, and passes its result on as one file, `out_file`."""

from gcm_bids.interfaces.base import load_result
from gcm_bids.interfaces.denoising import Denoise
from gcm_bids.interfaces.gcm import GrangerMaps
from gcm_bids.interfaces.group import GroupMask, GroupTest
from gcm_bids.interfaces.reading import CorrectSliceTiming, ReadRun
from gcm_bids.interfaces.seeds import SelectSeeds
from gcm_bids.interfaces.writing import WriteOutputs, WriteReport

__all__ = [
    "CorrectSliceTiming",
    "Denoise",
    "GrangerMaps",
    "GroupMask",
    "GroupTest",
    "ReadRun",
    "SelectSeeds",
    "WriteOutputs",
    "WriteReport",
    "load_result",
]
