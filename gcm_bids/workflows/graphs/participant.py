"""The participant level's graph."""

from collections.abc import Sequence
from dataclasses import replace

from nipype.pipeline.engine import Workflow

from gcm_bids.errors import Problems
from gcm_bids.interfaces import (
    CheckConditions,
    Denoise,
    SelectSeeds,
    WriteContrast,
    WriteOutputs,
)
from gcm_bids.interfaces.methods import RunFollowUp, RunMethod
from gcm_bids.registry import BOLD_METHODS, METHODS
from gcm_bids.settings import Settings
from gcm_bids.store.output_folder import write_dataset_files
from gcm_bids.workflows.graphs.building import (
    NodeMaker,
    connect_list,
    init_folder_wf,
    node_name,
    top_workflow,
    with_outputnode,
)
from gcm_bids.workflows.graphs.diffusion import init_dwi_wf
from gcm_bids.workflows.planning.subjects import ScanPlan, SubjectPlan, open_input, plan_subjects
from gcm_bids.workflows.preparation import add_preparation


def init_participant_wf(settings: Settings) -> Workflow:
    """Build the graph that analyses all selected subjects, each on their own.

    A graph, or Nipype workflow, is a set of steps and the order in which they depend on one another: here reading,
    denoising, finding the seeds, each method, and writing. Building it analyses nothing, but writes the files that
    describe the output folder. Problems in headers and tables are raised here, together.

    Parameters
    ----------
    settings : Settings
        The BIDS dataset, the output folder, and the command's long options, with underscores.

    Returns
    -------
    nipype.Workflow
        Its `run()` writes each subject's results to `settings.out_dir`.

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
    plans = plan_subjects(dataset, subjects, settings)
    problems = Problems()
    for plan in plans:
        errors = [error for _, error in plan.failures]
        if plan.nothing_found and (settings.participant_label or not any(other.selected for other in plans)):
            errors.append(plan.nothing_found)
        for error in errors:
            with problems.noting(f"{plan.folder_name}: "):
                raise error
    problems.raise_any()
    write_dataset_files(settings.out_dir, dataset)
    return init_subjects_wf(plans, settings)


def init_subjects_wf(plans: Sequence[SubjectPlan], settings: Settings) -> Workflow:
    workflow = top_workflow("participant", settings)
    for plan in plans:
        if plan.selected:
            node = NodeMaker(settings)
            differences = [
                node(WriteContrast, node_name(e), contrast=contrast, entities=e) for contrast, e in plan.contrasts
            ]
            scans = [init_scan_wf(scan, settings) for scan in plan.scans]
            tracts = [init_dwi_wf(dwi, settings) for dwi in plan.diffusion]
            subject = init_folder_wf(plan.folder_name, scans + tracts, settings, differences)
            for each in tracts if scans else ():
                connect_list(subject, [(scan, "outputnode.written") for scan in scans], each, "track.written")
            workflow.add_nodes([subject])
    return workflow


def init_scan_wf(plan: ScanPlan, settings: Settings) -> Workflow:
    """Read → slice timing → denoise → seeds → each method → write."""
    scan = plan.scan
    workflow = Workflow(node_name(scan.entities))
    node = NodeMaker(settings, sum(run.memory_mb for run in scan.runs))

    prepared, by_products = add_preparation(workflow, scan, settings)
    denoise = node(Denoise, "denoise", scan=scan)
    connect_list(workflow, [(last, "out_file") for last in prepared], denoise, "runs")
    seeds = node(SelectSeeds, "seeds", plans=list(plan.seeds))
    workflow.connect(denoise, "out_file", seeds, "recording")

    chosen = [METHODS[name] for name in settings.method if name in BOLD_METHODS]
    unsmoothed = None
    if settings.smoothing_fwhm and any(method.needs_unsmoothed for method in chosen):
        unsmoothed = replace(node, settings=replace(settings, smoothing_fwhm=0))(Denoise, "unsmoothed", scan=scan)
        connect_list(workflow, [(last, "out_file") for last in prepared], unsmoothed, "runs")
    methods = [node(CheckConditions, "conditions")] if settings.condition else []
    for method in chosen:
        methods.append(analysis := node(RunMethod, method.name, method=method.name, stamp=plan.stamp))
        if unsmoothed and method.needs_unsmoothed:
            workflow.connect(unsmoothed, "out_file", analysis, "unsmoothed")
        if method.follow_up and not settings.effects_only:
            methods.append(node(RunFollowUp, method.follow_up, method=method.name))
            workflow.connect(analysis, "out_file", methods[-1], "maps")
    for step in methods:
        workflow.connect(denoise, "out_file", step, "recording")
        workflow.connect(seeds, "out_file", step, "seeds")

    metadata = {"Sources": list(scan.sources), "Space": scan.space, "RepetitionTime": scan.tr}
    metadata |= scan.series_metadata
    if not scan.runs[0].alignment.to_template and not scan.runs[0].regions:
        # The maps have the grid of the first image, which BIDS may not know by name.
        metadata["SpatialReference"] = scan.sources[0] if "space" in scan.entities else "orig"
    write = node(
        WriteOutputs,
        "write",
        entities=scan.entities,
        metadata=metadata,
        units=plan.units,
        earlier_notes=list(plan.notes),
    )
    connect_list(workflow, [(step, "out_file") for step in (denoise, *by_products, seeds, *methods)], write, "results")
    return with_outputnode(workflow, written=write)
