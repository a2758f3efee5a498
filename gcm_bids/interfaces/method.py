"""The base of the nodes that analyse a recording."""

from nipype.interfaces.base import File, traits

from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.io.results import Results
from gcm_bids.settings import Settings


class MethodInputs(StepInputs):
    recording = File(exists=True, mandatory=True)
    seeds = File(exists=True, mandatory=True)
    stamp = traits.Any(desc="changes with the files that the settings name")


class MethodStep(Step):
    """A node that analyses a recording with its seeds."""

    input_spec = MethodInputs

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        raise NotImplementedError

    def compute(self) -> Results:
        seeds = load_result(self.inputs.seeds).seeds
        return self.analyse(load_result(self.inputs.recording), seeds, self.inputs.settings)
