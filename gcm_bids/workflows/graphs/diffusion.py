"""The graph of one diffusion image."""

from nipype.pipeline.engine import Workflow

from gcm_bids.interfaces import FitTensors, TrackSeeds, WriteOutputs
from gcm_bids.settings import Settings
from gcm_bids.workflows.graphs.building import NodeMaker, connect_list, node_name, with_outputnode
from gcm_bids.workflows.planning.subjects import DwiPlan


def init_dwi_wf(plan: DwiPlan, settings: Settings) -> Workflow:
    """Fit tensors → track → write."""
    dwi = plan.dwi
    workflow, node = Workflow(node_name(dwi.entities)), NodeMaker(settings)
    fit, track = node(FitTensors, "fit", dwi=dwi), node(TrackSeeds, "track", dwi=dwi)
    write = node(
        WriteOutputs,
        "write",
        entities=dwi.entities,
        datatype="dwi",
        units=plan.units,
        metadata={"Sources": list(dwi.sources)},
    )
    workflow.connect(fit, "out_file", track, "tensors")
    connect_list(workflow, [(fit, "out_file"), (track, "out_file")], write, "results")
    return with_outputnode(workflow, written=write)
