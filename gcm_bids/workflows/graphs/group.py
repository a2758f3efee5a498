"""The group level's graph."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from nipype.pipeline.engine import Workflow

from gcm_bids import notes
from gcm_bids.errors import Problems
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.interfaces import GroupMask, GroupTests, WriteOutputs
from gcm_bids.interfaces.group import CheckCohort, GroupGlmSeeds, SummariseMethod
from gcm_bids.io.names import file_stem
from gcm_bids.methods.group_hooks import hooks_of
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings import Settings
from gcm_bids.store.output_folder import check_output_folder
from gcm_bids.store.publishing import comparison_metadata
from gcm_bids.store.sources import source_metadata
from gcm_bids.workflows.graphs.building import Graph, add_finish, node_name
from gcm_bids.workflows.running.supervision import LevelWorkflow

_MB_PER_SUBJECT = 3  # at 2 mm


def init_group_wf(settings: Settings) -> Workflow:
    """Build the graph that tests the finished participant outputs in `settings.out_dir`.

    A graph, or Nipype workflow, is a set of steps and the order in which they depend on one another: here finding the
    voxels that the subjects share, testing the maps over subjects as `permutation_test` does, and writing. It is
    planned from the subjects' results, so the graph of `init_participant_wf` must have run first. Use it to add nodes
    of your own; `run_group` is simpler, and skips what is up to date.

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
    with notes.told_once():
        plan, problems = plan_group(settings), Problems()
    for _, error in plan.failures:
        problems.add(error)
    problems.raise_any()
    return init_cohorts_wf(plan.cohorts, settings)


def init_cohorts_wf(cohorts: Sequence[Cohort], settings: Settings) -> LevelWorkflow:
    """Build the graph of these cohorts: each `init_cohort_wf` → finish."""
    graph, written, seen = Graph("group", RecordKey(), settings), [], Counter[RecordKey]()
    for cohort in cohorts:
        seen[cohort.key] += 1
        name = node_name(cohort.key) + (f"_{seen[cohort.key]}" if seen[cohort.key] > 1 else "")
        written.append(graph.include(init_cohort_wf(cohort, name, settings))("written"))
    add_finish(graph, RecordKey(), written, settings)
    workflow = LevelWorkflow("group", settings, [RecordKey()])
    workflow.add_nodes([graph.workflow])
    return workflow


def init_cohort_wf(cohort: Cohort, name: str, settings: Settings) -> Workflow:
    """Build the graph of one cohort: its checks and its mask → a permutation test for each case → write.

    It has no inputs, since `cohort` names the subjects' records.

    Outputs
    -------
    written
        A result that holds the path of the record.
    """
    graph = Graph(name, cohort.key, settings, _MB_PER_SUBJECT * len(cohort.subjects))
    # The options of the tests are in the units, and must not make the other nodes read every subject again.
    pooled = replace(cohort, units={name: unit | {"Options": {}} for name, unit in cohort.units.items()})
    checks, space = graph.add(CheckCohort, "checks", cohort=pooled), graph.add(GroupMask, "mask", cohort=pooled)
    results = [checks, space]
    if not cohort.comparison and set(cohort.glm_seeds) & set(cohort.seeds):
        results.append(graph.add(GroupGlmSeeds, "glm_seeds", cohort=pooled, space=space))
    for method in (method for method in cohort.methods if hooks_of(method).summarises):
        results.append(graph.add(SummariseMethod, f"{method}_summary", cohort=pooled, space=space, method=method))
    for case in (case for case in cohort.cases if case == cohort.corrected_with(case)[0]):
        name = f"permutation_test_{file_stem(case.entities)}"
        results.append(graph.add(GroupTests, name, cohort=pooled, space=space, family=case.entities))
    metadata = source_metadata(cohort.sources) | comparison_metadata(cohort.comparison)
    metadata["Settings"] = settings.of_level("group")  # a node's own lack --participant-label
    written = graph.add(
        WriteOutputs,
        "write",
        entities=cohort.key.entities,
        earlier_notes=list(cohort.warnings),
        metadata=metadata,
        units=cohort.units,
        results=results,
    )
    return graph.with_outputs(written=written)
