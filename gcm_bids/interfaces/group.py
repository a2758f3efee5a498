"""Nodes of the group level."""

from nipype.interfaces.base import File, traits

from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.stats.glm_seeds import find_group_seeds
from gcm_bids.group.stats.measures import run_tests
from gcm_bids.group.stats.space import GroupSpace, find_group_space
from gcm_bids.group.stats.subjects import describe_cohort
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.methods.group_hooks import Pool, PooledResults, hooks_of
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import CohortSummary, GroupSeed, GroupTestSummary
from gcm_bids.settings import Settings


class _CohortInputs(StepInputs):
    cohort = traits.Instance(Cohort, mandatory=True, desc="the subjects, their results and the design")


class CheckCohort(Step):
    """List who is in and who is left out, and warn of what makes them doubtful as a group."""

    input_spec = _CohortInputs

    def compute(self, settings: Settings) -> Results[CohortSummary]:
        return describe_cohort(self.inputs.cohort, settings)


class GroupMask(Step):
    """Find the places that all subjects have, and the union of their seeds."""

    input_spec = _CohortInputs
    options = ("mask", "labels", "network_column")

    def compute(self, settings: Settings) -> GroupSpace:
        return find_group_space(self.inputs.cohort, settings)


class _SpaceInputs(_CohortInputs):
    space = File(exists=True, mandatory=True, desc="the result of GroupMask")


class GroupGlmSeeds(Step):
    """Test the subjects' GLM maps, and offer a seed at the group's peak."""

    input_spec = _SpaceInputs
    options = ("fdr",)

    def compute(self, settings: Settings) -> Results[GroupSeed]:
        return find_group_seeds(self.inputs.cohort, self.load(self.inputs.space).geometry, settings)


class _SummariseInputs(_SpaceInputs):
    method = traits.Str(mandatory=True, desc="whose `summarise` hook to run")


class SummariseMethod(Step):
    """Pool what a method has besides its effects, such as latencies or components."""

    input_spec = _SummariseInputs
    options = ("random_seed",)

    def compute(self, settings: Settings) -> PooledResults | None:
        cohort, space = self.inputs.cohort, self.load(self.inputs.space)
        pool = Pool(cohort.read_records(settings.out_dir), cohort.comparison, space.geometry)
        return hooks_of(self.inputs.method).summarise(pool, settings)


class _GroupTestsInputs(_SpaceInputs):
    family = traits.Dict(mandatory=True, desc="the entities of the case to test, such as its seed and condition")


class GroupTests(Step):
    """Test each measure over subjects by permutation, and tabulate its clusters or links."""

    input_spec = _GroupTestsInputs
    options = (
        "ancova",
        "variance_smoothing",
        "cluster_threshold",
        "tfce",
        "vein_mask",
        "inst_threshold",
        "n_perm",
        "tail",
        "structure",
        "random_seed",
    )

    def compute(self, settings: Settings) -> Results[GroupTestSummary]:
        return run_tests(self.inputs.cohort, CaseKey.of(self.inputs.family), self.load(self.inputs.space), settings)
