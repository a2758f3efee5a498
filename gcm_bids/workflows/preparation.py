"""The part of the graph between the files and denoising."""

from nipype.pipeline.engine import Node, Workflow

from gcm_bids.interfaces import CorrectSliceTiming, ReadRun
from gcm_bids.io.scan import Scan
from gcm_bids.settings import Settings
from gcm_bids.workflows.building import NodeMaker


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
    return prepared, []
