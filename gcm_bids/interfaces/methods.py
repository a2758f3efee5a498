"""Nodes that analyse a recording with its seeds."""

from typing import Any

from nipype.interfaces.base import File, traits

from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import ConditionSummary
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.steps.conditions import check_conditions
from gcm_bids.steps.methods import run_follow_up, run_method


class _RecordingInputs(StepInputs):
    recording = File(exists=True, mandatory=True, desc="the result of Denoise")
    seeds = File(exists=True, desc="only makes the node wait for the seeds")
    stamp = traits.Any(desc="changes with the files that the settings name")


class CheckConditions(Step):
    """Count each condition's volumes, and refuse one that has too few."""

    input_spec = _RecordingInputs
    options = ("condition", "condition_delay", "condition_gap", "order")

    def compute(self, settings: Settings) -> Results[ConditionSummary]:
        return check_conditions(self.load(self.inputs.recording), settings)


class _SeededInputs(_RecordingInputs):
    seeds = File(exists=True, mandatory=True, desc="the result of SelectSeeds")


class _MethodInputs(_SeededInputs):
    unsmoothed = File(exists=True, desc="the recording without smoothing, for a method that needs it")


class RunMethod(Step):
    """The analysis of any method in the registry."""

    input_spec = _MethodInputs
    method: str

    def __init__(self, method: str | None = None, **inputs: Any) -> None:
        self.method = method or self.method
        declared = METHODS[self.method]
        minds_the_others = declared.beside or declared.has_networks
        self.options = (*declared.all_options, *(["method"] if minds_the_others else []))
        super().__init__(**inputs)

    def compute(self, settings: Settings) -> Results[Any]:
        recording, seeds = self.load(self.inputs.recording), self.load(self.inputs.seeds)
        unsmoothed = self.load(self.inputs.unsmoothed) if self.inputs.unsmoothed else None
        return run_method(self.method, recording, seeds, settings, unsmoothed)


class _FollowUpInputs(_SeededInputs):
    maps = File(exists=True, mandatory=True, desc="the result of the method itself")


class RunFollowUp(Step):
    """What a method adds once its maps are there."""

    input_spec = _FollowUpInputs
    method: str

    def __init__(self, method: str | None = None, **inputs: Any) -> None:
        self.method = method or self.method
        super().__init__(**inputs)

    def compute(self, settings: Settings) -> Results[Any]:
        inputs = self.inputs
        return run_follow_up(self.method, *map(self.load, (inputs.recording, inputs.seeds, inputs.maps)))


class GrangerMaps(RunMethod):
    """Geweke's terms and their difference for every seed, with surrogate p-values."""

    method = "gcm"


class EventResponses(RunFollowUp):
    """Finite impulse responses, with standard errors, to each trial type."""

    method = "gcm"


class PatternMaps(RunMethod):
    """Granger causality between each seed's pattern and the searchlight's."""

    method = "pattern"


class CoherencyMaps(RunMethod):
    """Band coherence and phase delay for every seed."""

    method = "coherency"


class RegionNetwork(RunMethod):
    """Every measure between the regions of the atlas, or between the seeds."""

    method = "network"


class ComponentNetwork(RunMethod):
    """Every measure between the independent components that best match each condition."""

    method = "ica"
