"""The group level's graph."""

from collections.abc import Sequence

from nipype.pipeline.engine import Workflow

from gcm_bids.interfaces import GroupMask, GroupTest, WriteOutputs
from gcm_bids.io.cohort import Cohort, find_cohorts
from gcm_bids.io.output_folder import check_output_folder
from gcm_bids.settings import Settings
from gcm_bids.workflows.building import (
    NodeMaker,
    connect_list,
    init_owner_wf,
    node_name,
    top_workflow,
    with_outputnode,
)


def init_group_wf(settings: Settings) -> Workflow:
    """The graph that tests the finished participant outputs in `settings.out_dir`."""
    check_output_folder(settings)
    return init_cohorts_wf(find_cohorts(settings), settings)


def init_cohorts_wf(cohorts: Sequence[Cohort], settings: Settings) -> Workflow:
    workflow = top_workflow("group", settings)
    workflow.add_nodes([init_owner_wf("group", [init_cohort_wf(cohort, settings) for cohort in cohorts], settings)])
    return workflow


def init_cohort_wf(cohort: Cohort, settings: Settings) -> Workflow:
    """Common mask → a test for each map → write."""
    workflow = Workflow(node_name(cohort.entities))
    node = NodeMaker(settings, 3 * len(cohort.records))  # MB per subject at 2 mm
    space = node(GroupMask, "mask", cohort=cohort)
    tests = [node(GroupTest, node_name(tested), cohort=cohort, tested=tested) for tested in cohort.tested]
    for test in tests:
        workflow.connect(space, "out_file", test, "space")
    sources = [
        f"bids::{path.relative_to(settings.out_dir).as_posix()}" for paths in cohort.records.values() for path in paths
    ]
    write = node(WriteOutputs, "write", entities=cohort.entities, metadata={"Sources": sources})
    connect_list(workflow, [(step, "out_file") for step in (space, *tests)], write, "results")
    return with_outputnode(workflow, written=write)
