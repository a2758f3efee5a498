"""The part of the graph between the files and denoising."""

from nipype.pipeline.engine import Node, Workflow

from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.interfaces import CorrectSliceTiming, EstimateMotion, ReadRun, Register, Resample
from gcm_bids.settings import Settings
from gcm_bids.workflows.graphs.building import NodeMaker, connect_list


def add_preparation(workflow: Workflow, scan: Scan, settings: Settings) -> tuple[list[Node], list[Node]]:
    """Returns each run's last node, and the nodes whose results are written beside the maps."""
    prepared = []
    for number, run in enumerate(scan.runs, start=1):
        node = NodeMaker(settings, run.memory_mb)
        last = node(ReadRun, f"read_{number}", bold=run)
        if run.timing.slice_times:
            corrected = node(CorrectSliceTiming, f"slice_timing_{number}")
            workflow.connect(last, "out_file", corrected, "series")
            last = corrected
        prepared.append(last)
    return _add_alignment(workflow, scan, prepared, settings) if scan.runs[0].alignment else (prepared, [])


def _add_alignment(
    workflow: Workflow, scan: Scan, runs: list[Node], settings: Settings
) -> tuple[list[Node], list[Node]]:
    node = NodeMaker(settings, 2 * max(run.memory_mb for run in scan.runs))
    register = node(Register, "register", to_template=scan.runs[0].alignment.to_template)
    motions = [node(EstimateMotion, f"motion_{index + 1}") for index in range(len(runs))]
    resampled = [node(Resample, f"resample_{index + 1}", index=index) for index in range(len(runs))]
    for run, motion, resample in zip(runs, motions, resampled, strict=True):
        workflow.connect(run, "out_file", motion, "series")
        workflow.connect(run, "out_file", resample, "series")
        workflow.connect(register, "out_file", resample, "transforms")
    connect_list(workflow, [(motion, "out_file") for motion in motions], register, "motions")
    return resampled, [register]
