"""Small helpers that keep the graph builders short."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nipype.interfaces.utility import IdentityInterface, Merge
from nipype.pipeline.engine import Node, Workflow

from gcm_bids.interfaces import Finish
from gcm_bids.interfaces.base import Step
from gcm_bids.io.names import file_stem
from gcm_bids.settings import Settings
from gcm_bids.workflows.running.work_folder import as_node_name, work_dir

_INTERPRETER_GB = 0.3


@dataclass(frozen=True)
class NodeMaker:
    """Makes nodes that share settings, threads and a memory estimate."""

    settings: Settings
    data_mb: float = 0

    def __call__(self, step: type[Step], name: str, **inputs: Any) -> Node:
        return Node(
            step(settings=self.settings.for_nodes(), **inputs),
            name=name,
            n_procs=self.settings.omp_nthreads or 1,
            mem_gb=_INTERPRETER_GB + self.data_mb / 1024,
        )


def node_name(entities: dict[str, str]) -> str:
    """A subject's diffusion image may have no entity but `sub`, and still needs a name of its own."""
    return as_node_name(file_stem(entities, "dwi" if "sub" in entities and "task" not in entities else ""))


def top_workflow(name: str, settings: Settings) -> Workflow:
    workflow = Workflow(name, base_dir=str(work_dir(settings)))
    workflow.config["execution"].update(
        poll_sleep_duration=0.02,  # the default of 2 s is longer than most steps
        create_report=False,  # its files would be shared by all jobs
        crashfile_format="txt",
        crashdump_dir=str(settings.out_dir / "logs"),
    )
    return workflow


def connect_list(workflow: Workflow, sources: Sequence[tuple[Any, str]], target: Any, field: str) -> None:
    """Feed several outputs into one input that takes a list."""
    if len(sources) < 2:
        for source in sources:
            workflow.connect(*source, target, field)
        return
    merge = Node(Merge(len(sources)), name=f"{target.name}_{field}".replace(".", "_"), run_without_submitting=True)
    for number, source in enumerate(sources, start=1):
        workflow.connect(*source, merge, f"in{number}")
    workflow.connect(merge, "out", target, field)


def with_outputnode(workflow: Workflow, **sources: Node) -> Workflow:
    outputnode = Node(IdentityInterface(list(sources)), name="outputnode")
    for field, node in sources.items():
        workflow.connect(node, "out_file", outputnode, field)
    return workflow


def init_folder_wf(
    folder_name: str, records: Sequence[Workflow], settings: Settings, derived: Sequence[Node] = ()
) -> Workflow:
    """The analyses of a subject or of the group, the nodes that read their outputs, and then the report."""
    workflow = Workflow(as_node_name(folder_name))
    written = [(record, "outputnode.written") for record in records]
    for node in derived:
        connect_list(workflow, written, node, "written")
    finish = NodeMaker(settings)(Finish, "finish", owner=folder_name, report=settings.wants_report(folder_name))
    workflow.add_nodes([finish])
    connect_list(workflow, written + [(node, "out_file") for node in derived], finish, "written")
    return workflow
