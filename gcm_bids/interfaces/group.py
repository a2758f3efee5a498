"""Nodes of the group level."""

from nipype.interfaces.base import File, traits

from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.stats.measures import run_tests
from gcm_bids.group.stats.space import GroupSpace, find_group_space
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.settings import Settings


class _CohortInputs(StepInputs):
    cohort = traits.Instance(Cohort, mandatory=True)


class GroupMask(Step):
    """Find the columns that all subjects have, and how far apart their seeds lie."""

    input_spec = _CohortInputs
    options = ("mask", "labels", "network_column", "fdr", "random_seed")

    def compute(self, settings: Settings) -> GroupSpace:
        return find_group_space(self.inputs.cohort, settings)


class _GroupTestsInputs(_CohortInputs):
    space = File(exists=True, mandatory=True, desc="the result of GroupMask")
    family = traits.Dict(mandatory=True, desc="the entities that the maps or matrices share")


class GroupTests(Step):
    """Test each measure over subjects by permutation, and tabulate its clusters."""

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
        "random_seed",
    )

    def compute(self, settings: Settings) -> Results[GroupTestSummary]:
        return run_tests(self.inputs.cohort, dict(self.inputs.family), self.load(self.inputs.space), settings)
