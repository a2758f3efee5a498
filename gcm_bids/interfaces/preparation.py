"""Nodes from the files of a scan to its clean recording and seeds."""

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids.inputs.runs.confounds import CONFOUND_OPTIONS
from gcm_bids.inputs.runs.run import Run
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.seeds.plan import SeedPlan
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.model.recording import Recording, Seeds
from gcm_bids.settings import Settings
from gcm_bids.steps.alignment import Motion, Transforms, find_motion, register_runs, resample_run
from gcm_bids.steps.denoising import denoise_runs
from gcm_bids.steps.reading import RunSeries, correct_slice_timing, read_run
from gcm_bids.steps.seeds import select_seed, select_seeds


class _ReadRunInputs(StepInputs):
    bold = traits.Instance(Run, mandatory=True, desc="the run's files and timing")


class ReadRun(Step):
    """Read the in-mask series of one run, with its confounds."""

    input_spec = _ReadRunInputs
    options = CONFOUND_OPTIONS

    def compute(self, settings: Settings) -> RunSeries:
        return read_run(self.inputs.bold, settings)


class _SeriesInputs(StepInputs):
    series = File(exists=True, mandatory=True, desc="one run, from ReadRun or CorrectSliceTiming")


class CorrectSliceTiming(Step):
    """Interpolate every slice to the middle of the acquisition."""

    input_spec = _SeriesInputs

    def compute(self, settings: Settings) -> RunSeries:
        return correct_slice_timing(self.load(self.inputs.series))


class EstimateMotion(Step):
    """Fit a rigid movement to every volume."""

    input_spec = _SeriesInputs

    def compute(self, settings: Settings) -> Motion:
        return find_motion(self.load(self.inputs.series))


class _RegisterInputs(StepInputs):
    motions = InputMultiObject(File(exists=True), mandatory=True, desc="the result of EstimateMotion for each run")
    to_template = traits.Bool(mandatory=True, desc="whether the first run is registered to the template")


class Register(Step):
    """Align the runs to the first, and the first to the template."""

    input_spec = _RegisterInputs

    def compute(self, settings: Settings) -> Transforms:
        return register_runs(list(map(self.load, self.inputs.motions)), self.inputs.to_template)


class _ResampleInputs(_SeriesInputs):
    transforms = File(exists=True, mandatory=True, desc="the result of Register")
    index = traits.Int(mandatory=True, desc="of this run, from 0")


class Resample(Step):
    """Undo a run's motion and move it onto the target grid."""

    input_spec = _ResampleInputs
    options = CONFOUND_OPTIONS

    def compute(self, settings: Settings) -> RunSeries:
        return resample_run(
            self.load(self.inputs.series), self.load(self.inputs.transforms), self.inputs.index, settings
        )


class _DenoiseInputs(StepInputs):
    scan = traits.Instance(Scan, mandatory=True, desc="whose runs these are")
    runs = InputMultiObject(File(exists=True), mandatory=True, desc="the last result for each run")


class Denoise(Step):
    """Detrend the runs of a scan, remove their confounds, and pool them."""

    input_spec = _DenoiseInputs
    options = (*CONFOUND_OPTIONS, "highpass_cycles", "smoothing_fwhm", "order")

    def compute(self, settings: Settings) -> Recording:
        return denoise_runs(list(map(self.load, self.inputs.runs)), self.inputs.scan, settings)


_SEED_OPTIONS = ("seed_radius", "seed_within", "glm_fwhm", "smoothing_fwhm")


class _GlmSeedInputs(StepInputs):
    recording = File(exists=True, mandatory=True, desc="the result of Denoise")
    plan = traits.Instance(SeedPlan, mandatory=True, desc="the seed's contrast and search region")


class SelectGlmSeed(Step):
    """Fit the GLM, and find a seed at the peak of its contrast."""

    input_spec = _GlmSeedInputs
    options = _SEED_OPTIONS

    def compute(self, settings: Settings) -> Seeds:
        return select_seed(self.load(self.inputs.recording), self.inputs.plan, settings)


class _SelectSeedsInputs(StepInputs):
    recording = File(exists=True, mandatory=True, desc="the result of Denoise")
    plans = traits.List(traits.Instance(SeedPlan), usedefault=True, desc="one for each seed")
    glm_seeds = InputMultiObject(File(exists=True), desc="results of SelectGlmSeed, which are not sought again")


class SelectSeeds(Step):
    """Find each seed's columns, and average them."""

    input_spec = _SelectSeedsInputs
    options = _SEED_OPTIONS

    def compute(self, settings: Settings) -> Seeds:
        glm_seeds = list(map(self.load, self.inputs.glm_seeds or []))
        return select_seeds(self.load(self.inputs.recording), self.inputs.plans, settings, glm_seeds)
