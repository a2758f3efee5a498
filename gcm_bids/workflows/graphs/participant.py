"""The participant level's graph."""

from collections.abc import Sequence

from nipype.pipeline.engine import Workflow

from gcm_bids.errors import Problems
from gcm_bids.interfaces import (
    WriteContrast,
)
from gcm_bids.settings import Settings
from gcm_bids.store.output_folder import write_dataset_files
from gcm_bids.workflows.graphs.building import Graph, add_finish, node_name
from gcm_bids.workflows.graphs.diffusion import init_dwi_wf
from gcm_bids.workflows.graphs.scan import init_scan_wf
from gcm_bids.workflows.planning.subjects import SubjectPlan, open_input, plan_subjects
from gcm_bids.workflows.running.supervision import LevelWorkflow


def init_participant_wf(settings: Settings) -> Workflow:
    """Build the graph that analyses all selected subjects, each on their own.

    A graph, or Nipype workflow, is a set of steps and the order in which they depend on one another: here reading,
    denoising, finding the seeds, each method, and writing. Building it analyses nothing, but writes the files that
    describe the output folder. Problems in headers and tables are raised here, together. Use it to add nodes of your
    own; `run_participant` is simpler, and skips what is up to date.

    Parameters
    ----------
    settings : Settings
        The BIDS dataset, the output folder, and the command's long options, with underscores.

    Returns
    -------
    nipype.Workflow
        Its `run()` writes each subject's results and settings to `settings.out_dir`, as the command does.

    Examples
    --------
    >>> import tempfile
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, init_participant_wf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_study(f"{folder}/study", Study(n_subjects=2, n_volumes=60, voxel_size=12, random_seed=0))
    ...     settings = Settings(f"{folder}/study", f"{folder}/out", seed="FFA=40,-54,-14", seed_radius=12)
    ...     graph = init_participant_wf(settings)  # graph.run() would now make the maps
    >>> sum(name.endswith(".denoise") for name in graph.list_node_names())  # one such step for each subject
    2

    References
    ----------
    Gorgolewski K et al. (2011). Nipype: a flexible, lightweight and extensible neuroimaging data processing framework
    in Python. Frontiers in Neuroinformatics 5:13.

    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.
    """
    dataset, subjects, settings = open_input(settings)
    plans, problems = plan_subjects(dataset, subjects, settings), Problems()
    must_match = settings.participant_label or not any(plan.selected for plan in plans)
    for plan in plans:
        for _, error in plan.failures:
            problems.add(error, f"{plan.key.folder_name}: ")
        if plan.nothing_found and must_match:
            problems.add(plan.nothing_found, f"{plan.key.folder_name}: ")
    problems.raise_any()
    write_dataset_files(settings.out_dir, dataset)
    return init_subjects_wf([plan for plan in plans if plan.selected], settings)


def init_subjects_wf(plans: Sequence[SubjectPlan], settings: Settings) -> LevelWorkflow:
    """Build the graph of these subjects, each in an `init_subject_wf` of its own."""
    started = [key for plan in plans for key in plan.record_keys]
    workflow = LevelWorkflow("participant", settings, [plan.key for plan in plans], started)
    workflow.add_nodes([init_subject_wf(plan, settings) for plan in plans])
    return workflow


def init_subject_wf(plan: SubjectPlan, settings: Settings) -> Workflow:
    """Build the graph of one subject: each `init_scan_wf` → each `init_dwi_wf` → each difference → finish.

    It has no inputs, since `plan` names its files.

    Outputs
    -------
    finished
        A result without content, which is there once the subject's folder and report are complete.
    """
    graph = Graph(plan.key.folder_name, plan.key, settings)
    maps = [graph.include(init_scan_wf(scan, settings))("written") for scan in plan.scans]
    written = maps + [graph.include(init_dwi_wf(dwi, settings), maps_written=maps)("written") for dwi in plan.diffusion]
    differences = [
        graph.add(WriteContrast, node_name(key), contrast=contrast, entities=key.entities, written=written or None)
        for contrast, key in plan.contrasts
    ]
    return graph.with_outputs(finished=add_finish(graph, plan.key, written + differences, settings))
