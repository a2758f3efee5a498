"""Nodes of `--method dti`."""

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids.inputs.runs.diffusion import Dwi
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.methods.dti.summary import TractSummary
from gcm_bids.methods.dti.tensors import Tensors, fit_image
from gcm_bids.methods.dti.tracking import track_seeds
from gcm_bids.model.results import Results
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings


class _DwiInputs(StepInputs):
    dwi = traits.Instance(Dwi, mandatory=True)


class FitTensors(Step):
    """Fit the tensor in every brain voxel of one diffusion image."""

    input_spec = _DwiInputs

    def compute(self, settings: Settings) -> Tensors:
        return fit_image(self.inputs.dwi)


class _TrackInputs(_DwiInputs):
    tensors = File(exists=True, mandatory=True)
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the causality maps")


class TrackSeeds(Step):
    """Track from each seed, and count the streamlines through the other seeds and the causal clusters."""

    input_spec = _TrackInputs
    options = (*METHODS["dti"].options, "seed", "seed_radius")
    _always_run = True  # it reads the output folder

    def compute(self, settings: Settings) -> Results[TractSummary]:
        return track_seeds(self.load(self.inputs.tensors), self.inputs.dwi.entities, settings)
