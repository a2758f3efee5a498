"""The graph of one diffusion image."""

from nipype.pipeline.engine import Workflow

from gcm_bids.interfaces.diffusion import FitTensors, TrackSeeds
from gcm_bids.interfaces.writing import WriteOutputs
from gcm_bids.settings import Settings
from gcm_bids.store.outdated import input_metadata
from gcm_bids.workflows.graphs.building import Graph, node_name
from gcm_bids.workflows.planning.subjects import DwiPlan


def init_dwi_wf(plan: DwiPlan, settings: Settings) -> Workflow:
    """Build the graph of one diffusion image: fit tensors → track → write.

    Inputs
    ------
    maps_written
        Optional: the `written` of the subject's scans. Tracking waits for them, to count streamlines in clusters.

    Outputs
    -------
    written
        A result that holds the path of the record.
    """
    dwi, graph = plan.dwi, Graph(node_name(plan.key), plan.key, settings)
    [maps_written] = graph.inputs("maps_written")
    tensors = graph.add(FitTensors, "fit", dwi=dwi)
    tracts = graph.add(TrackSeeds, "track", dwi=dwi, tensors=tensors, written=maps_written)
    files = dict(zip(dwi.sources, dwi.files, strict=True))
    written = graph.add(
        WriteOutputs,
        "write",
        entities=dwi.entities,
        datatype="dwi",
        units=plan.units,
        metadata={"Sources": list(files)} | input_metadata(files, plan.key.subject, plan.dataset),
        results=[tensors, tracts],
    )
    return graph.with_outputs(written=written)
