"""The group level's graph."""

from collections.abc import Sequence
from dataclasses import replace

from nipype.pipeline.engine import Workflow

from gcm_bids.errors import Problems
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.interfaces import GroupMask, GroupTests, WriteOutputs
from gcm_bids.settings import Settings
from gcm_bids.store.output_folder import check_output_folder
from gcm_bids.store.units import source_metadata
from gcm_bids.workflows.graphs.building import (
    NodeMaker,
    connect_list,
    init_folder_wf,
    node_name,
    top_workflow,
    with_outputnode,
)

_MB_PER_SUBJECT = 3  # at 2 mm


def init_group_wf(settings: Settings) -> Workflow:
    """Build the graph that tests the finished participant outputs in `settings.out_dir`.

    A graph, or Nipype workflow, is a set of steps and the order in which they depend on one another: here finding the
    voxels that the subjects share, testing the maps over subjects as `permutation_test` does, and writing. It is
    planned from the subjects' results, so the graph of `init_participant_wf` must have run first.

    Parameters
    ----------
    settings : Settings
        The BIDS dataset, the output folder of the participant level, and the command's long options, with underscores.

    Returns
    -------
    nipype.Workflow
        Its `run()` writes the group's results to the folder `group` in `settings.out_dir`.

    Examples
    --------
    >>> import tempfile
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, init_group_wf, init_participant_wf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study, out = f"{folder}/study", f"{folder}/out"
    ...     write_study(study, Study(n_subjects=2, n_volumes=60, voxel_size=12, random_seed=0))
    ...     settings = Settings(study, out, seed="FFA=40,-54,-14", seed_radius=12, no_report=True)
    ...     finished = init_participant_wf(settings).run()
    ...     graph = init_group_wf(settings)  # graph.run() would now test the maps
    >>> graph.name
    'group'

    References
    ----------
    Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer with examples.
    Human Brain Mapping 15:1–25.

    Gorgolewski K et al. (2011). Nipype: a flexible, lightweight and extensible neuroimaging data processing framework
    in Python. Frontiers in Neuroinformatics 5:13.
    """
    check_output_folder(settings)
    plan, problems = plan_group(settings), Problems()
    for _, error in plan.failures:
        with problems.noting():
            raise error
    problems.raise_any()
    return init_cohorts_wf(plan.cohorts, settings)


def init_cohorts_wf(cohorts: Sequence[Cohort], settings: Settings) -> Workflow:
    workflow = top_workflow("group", settings)
    names = cohort_node_names(cohorts)
    analyses = [init_cohort_wf(cohort, name, settings) for cohort, name in zip(cohorts, names, strict=True)]
    workflow.add_nodes([init_folder_wf("group", analyses, settings)])
    return workflow


def cohort_node_names(cohorts: Sequence[Cohort]) -> list[str]:
    names = [node_name(cohort.entities) for cohort in cohorts]
    return [f"{name}_{n + 1}" if (n := names[:index].count(name)) else name for index, name in enumerate(names)]


def init_cohort_wf(cohort: Cohort, name: str, settings: Settings) -> Workflow:
    """Common mask → the tests of each family of maps → write."""
    workflow = Workflow(name)
    node = NodeMaker(settings, _MB_PER_SUBJECT * len(cohort.subjects))
    # The options of the tests are in the units, and must not make the mask's node read every subject again.
    members = replace(cohort, units={name: unit | {"Options": {}} for name, unit in cohort.units.items()})
    space = node(GroupMask, "mask", cohort=members)
    tests = [node(GroupTests, node_name(family), cohort=members, family=family) for family in cohort.families]
    for test in tests:
        workflow.connect(space, "out_file", test, "space")
    metadata = source_metadata(cohort.sources) | {"Comparison": cohort.comparison}
    write = node(WriteOutputs, "write", entities=cohort.entities, metadata=metadata, units=cohort.units)
    connect_list(workflow, [(step, "out_file") for step in (space, *tests)], write, "results")
    return with_outputnode(workflow, written=write)
