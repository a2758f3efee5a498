"""The graph of one scan. The order of its steps is that of `steps/chain.py`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nipype.pipeline.engine import Workflow

from gcm_bids.interfaces.base import Step
from gcm_bids.interfaces.methods import (
    CheckConditions,
    CoherencyMaps,
    ComponentNetwork,
    EventResponses,
    GrangerMaps,
    PatternMaps,
    RegionNetwork,
    RunFollowUp,
    RunMethod,
)
from gcm_bids.interfaces.preparation import (
    CorrectSliceTiming,
    Denoise,
    EstimateMotion,
    ReadRun,
    Register,
    Resample,
    SelectGlmSeed,
    SelectSeeds,
)
from gcm_bids.interfaces.writing import WriteOutputs
from gcm_bids.settings import Settings
from gcm_bids.steps.alignment import find_motion, register_runs, resample_run
from gcm_bids.steps.chain import analyse_scan, clean_scan
from gcm_bids.steps.conditions import check_conditions
from gcm_bids.steps.denoising import denoise_runs
from gcm_bids.steps.methods import run_follow_up, run_method
from gcm_bids.steps.reading import correct_slice_timing, read_run
from gcm_bids.steps.seeds import select_seed, select_seeds
from gcm_bids.store.outdated import input_metadata
from gcm_bids.workflows.graphs.building import Graph, Port, node_name
from gcm_bids.workflows.planning.subjects import ScanPlan

_NODES: dict[Callable[..., Any], type[Step]] = {
    read_run: ReadRun,
    correct_slice_timing: CorrectSliceTiming,
    find_motion: EstimateMotion,
    register_runs: Register,
    resample_run: Resample,
    denoise_runs: Denoise,
    select_seed: SelectGlmSeed,
    select_seeds: SelectSeeds,
    check_conditions: CheckConditions,
    run_method: RunMethod,
    run_follow_up: RunFollowUp,
}
_NAMED_NODES = (GrangerMaps, EventResponses, PatternMaps, CoherencyMaps, RegionNetwork, ComponentNetwork)
# What these hold in memory. The other nodes hold all runs.
_COPIES_OF_ONE_RUN = {ReadRun: 1, CorrectSliceTiming: 1, EstimateMotion: 2, Register: 2, Resample: 2}


def init_scan_wf(plan: ScanPlan, settings: Settings) -> Workflow:
    """Build the graph of one scan: read → slice timing → alignment → detrend and denoise → `init_analysis_wf` → write.

    It has no inputs, since `plan` names its files.

    Outputs
    -------
    recording
        The clean series of all runs.
    seeds
        Each seed's columns and mean series.
    written
        A result that holds the path of the record.
    """
    graph = Graph(node_name(plan.key), plan.key, settings, sum(run.memory_mb for run in plan.scan.runs))
    clean = clean_scan(partial(_add_step, graph, plan), plan.scan, settings)
    analysis = init_analysis_wf(plan, settings, has_unsmoothed=clean.unsmoothed is not None)
    analysed = graph.include(analysis, recording=clean.recording, unsmoothed=clean.unsmoothed)
    written = graph.add(
        WriteOutputs,
        "write",
        entities=plan.key.entities,
        metadata=_metadata(plan),
        units=plan.units,
        earlier_notes=list(plan.notes),
        results=list(filter(None, [clean.recording, clean.transforms, analysed("seeds"), analysed("results")])),
    )
    return graph.with_outputs(recording=clean.recording, seeds=analysed("seeds"), written=written)


def init_analysis_wf(plan: ScanPlan, settings: Settings, *, has_unsmoothed: bool) -> Workflow:
    """Build the graph that analyses a recording: GLM seeds → all seeds → Granger maps, pattern maps and so on.

    Inputs
    ------
    recording
        The clean series of all runs.
    unsmoothed
        With `has_unsmoothed`: the same without smoothing, for the pattern maps.

    Outputs
    -------
    seeds
        Each seed's columns and mean series.
    results
        Those of each method, not yet written.
    """
    graph = Graph("analysis", plan.key, settings)
    recording, unsmoothed = graph.inputs("recording", "unsmoothed")
    step = partial(_add_step, graph, plan)
    analysed = analyse_scan(step, recording, plan.seeds, settings, unsmoothed if has_unsmoothed else None)
    return graph.with_outputs(seeds=analysed.seeds, results=analysed.results)


def _add_step(graph: Graph, plan: ScanPlan, name: str, function: Callable[..., Any], /, **arguments: Any) -> Port:
    node, sizes = _NODES[function], [run.memory_mb for run in plan.scan.runs]
    if method := arguments.get("method"):
        node = next((own for own in _NAMED_NODES if issubclass(own, node) and own.method == method), node)
        arguments["stamp"] = plan.atlas_stamp, [u["Inputs"] for u in plan.units.values() if "structure" in u["Options"]]
    data_mb = _COPIES_OF_ONE_RUN[node] * max(sizes) if node in _COPIES_OF_ONE_RUN else sum(sizes)
    return graph.add(node, name, data_mb=data_mb, **arguments)


def _metadata(plan: ScanPlan) -> dict[str, Any]:
    scan, first = plan.scan, plan.scan.runs[0]
    metadata = {"Sources": list(scan.sources), "Space": scan.space, "RepetitionTime": scan.tr} | scan.series_metadata
    if not first.alignment.to_template and not first.regions:
        # The maps have the grid of the first image, which BIDS may not know by name.
        metadata["SpatialReference"] = scan.sources[0] if plan.key.space else "orig"
    return metadata | input_metadata(scan.files, plan.key.subject, plan.dataset)
