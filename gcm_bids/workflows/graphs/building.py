"""Adding nodes to a workflow as one would call functions: what a node returns is connected where it is passed on."""

from collections.abc import Callable
from typing import Any, NamedTuple

from nipype.interfaces.utility import IdentityInterface, Merge
from nipype.pipeline.engine import Node, Workflow

from gcm_bids.interfaces.base import Step
from gcm_bids.interfaces.finishing import Finish
from gcm_bids.io.config import encode_config
from gcm_bids.io.names import without
from gcm_bids.model.keys import RecordKey, RecordKind
from gcm_bids.settings import Settings
from gcm_bids.workflows.running.engine import ScopedNode
from gcm_bids.workflows.running.work_folder import as_node_name

_INTERPRETER_GB = 0.3


class Port(NamedTuple):
    """An output of a node or of an inner workflow."""

    node: Any
    field: str


class Graph:
    """Builds one workflow, whose nodes share a scope, settings, threads and a memory estimate."""

    def __init__(self, name: str, scope: RecordKey, settings: Settings, data_mb: float = 0) -> None:
        self.workflow = Workflow(as_node_name(name))
        self._scope, self._settings, self._data_mb = scope, settings, data_mb

    def inputs(self, *fields: str) -> list[Port]:
        """Add the `inputnode`, and return its fields."""
        inputnode = Node(IdentityInterface(list(fields), mandatory_inputs=False), name="inputnode")
        return [Port(inputnode, field) for field in fields]

    def add(
        self, step: type[Step], name: str, settings: Settings | None = None, data_mb: float = 0, **inputs: Any
    ) -> Port:
        """Add a node, and return its result. An input is a value, a port or a list of ports; None leaves it unset."""
        ports = {field: value for field, value in inputs.items() if _is_connection(value)}
        values = {field: value for field, value in without(inputs, *ports).items() if value is not None}
        node = ScopedNode(
            step(settings=(settings or self._settings).for_nodes(), **values),
            name=as_node_name(name),
            scope=self._scope,
            n_procs=self._settings.omp_nthreads or 1,
            mem_gb=_INTERPRETER_GB + (data_mb or self._data_mb) / 1024,
        )
        self.workflow.add_nodes([node])
        for field, source in ports.items():
            self._connect(source, node, field)
        return Port(node, "out_file")

    def include(self, inner: Workflow, **inputs: Port | list[Port] | None) -> Callable[[str], Port]:
        """Add a workflow and feed its `inputnode`. Returns a function that gives each field of its `outputnode`."""
        self.workflow.add_nodes([inner])
        for field, source in inputs.items():
            if source:
                self._connect(source, inner, f"inputnode.{field}")
        return lambda field: Port(inner, f"outputnode.{field}")

    def with_outputs(self, **outputs: Port | list[Port]) -> Workflow:
        """Add the `outputnode`, and return the finished workflow."""
        outputnode = Node(IdentityInterface(list(outputs)), name="outputnode")
        for field, source in outputs.items():
            self._connect(source, outputnode, field)
        return self.workflow

    def _connect(self, source: Port | list[Port], target: Any, field: str) -> None:
        ports = [source] if isinstance(source, Port) else source
        if len(ports) > 1:
            name = f"{target.name}_{field}".replace(".", "_")
            merge = ScopedNode(Merge(len(ports)), name=name, scope=self._scope, run_without_submitting=True)
            for number, port in enumerate(ports, start=1):
                self.workflow.connect(*port, merge, f"in{number}")
            ports = [Port(merge, "out")]
        self.workflow.connect(*ports[0], target, field)


def _is_connection(value: object) -> bool:
    return isinstance(value, Port) or (isinstance(value, list) and any(isinstance(each, Port) for each in value))


def node_name(key: RecordKey) -> str:
    """A subject's diffusion image may have no entity but `sub`, and still needs a name of its own."""
    return f"{key}_dwi" if key.kind is RecordKind.STANDALONE else str(key)


def add_finish(graph: Graph, owner: RecordKey, written: list[Port], settings: Settings) -> Port:
    return graph.add(
        Finish,
        "finish",
        owner=owner.folder_name,
        report=settings.wants_report(owner.folder_name),
        settings_file=encode_config(settings, owner.level),
        written=written or None,
    )
