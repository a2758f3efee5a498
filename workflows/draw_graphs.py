"""Draw both levels' graphs into the README beside this file: python draw_graphs.py."""

import re
import tempfile
from pathlib import Path

import networkx as nx
from nipype import Workflow
from nipype.interfaces.utility import Merge
from nipype.pipeline.plugins.base import PluginBase

from gcm_bids.simulate import Study, write_study
from gcm_bids.workflows import Settings, init_group_wf, init_participant_wf, run_participant

README = Path(__file__).with_name("README.md")


class Inspector(PluginBase):
    """Keeps the graph that Nipype would run, and runs nothing."""

    def run(self, graph: nx.DiGraph, config: object, updatehash: bool = False) -> None:
        self.graph = graph


def as_mermaid(workflow: Workflow) -> str:
    """Returns a flowchart of the steps, without the edges that others imply."""
    workflow.run(inspector := Inspector())
    steps = [node for node in inspector.graph if not isinstance(node.interface, Merge)]
    order = nx.transitive_reduction(nx.transitive_closure_dag(inspector.graph).subgraph(steps))
    steps = list(nx.lexicographical_topological_sort(order, key=lambda node: node.name))
    lines = [
        f'n{number}["<b>{node.name}</b> ({type(node.interface).__name__})<br>{node.interface.__doc__}"]'
        for number, node in enumerate(steps)
    ]
    lines += [f"n{a} --> n{b}" for a, b in sorted(tuple(map(steps.index, edge)) for edge in order.edges)]
    return "```mermaid\nflowchart TD\n" + "".join(f"    {line}\n" for line in lines) + "```"


def drawn_readme() -> str:
    """Returns the README with its two drawings made anew, for a small simulated study."""
    with tempfile.TemporaryDirectory() as folder:
        study, out = Path(folder, "study"), Path(folder, "out")
        write_study(study, Study(n_subjects=3, n_volumes=80, voxel_size=12))
        one = Settings(study, out, participant_label="01", method=["gcm", "pattern"])
        participant = as_mermaid(init_participant_wf(one))
        run_participant(Settings(study, out, effects_only=True, nprocs=1))
        drawings = iter([participant, as_mermaid(init_group_wf(Settings(study, out)))])
    return re.sub(r"```mermaid\n.*?```", lambda _: next(drawings), README.read_text(encoding="utf-8"), flags=re.DOTALL)


if __name__ == "__main__":
    README.write_text(drawn_readme(), encoding="utf-8")
