"""Running a graph so that a failed node stops only what depends on it, and says why."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import networkx as nx
from nipype.pipeline.engine import Node
from nipype.pipeline.plugins.base import PluginBase

from gcm_bids.errors import GcmError
from gcm_bids.interfaces.base import Failure
from gcm_bids.model.keys import RecordKey


class ScopedNode(Node):
    """A node that knows whose results it works on."""

    def __init__(self, interface: Any, name: str, scope: RecordKey, **options: Any) -> None:
        super().__init__(interface, name, **options)
        self.scope = scope


@dataclass(frozen=True)
class Resources:
    n_procs: int
    memory_gb: float
    mp_context: str  # how workers are started


class Observer(Protocol):
    def started(self, node: Node) -> None: ...

    def ended(self, node: Node) -> None: ...

    def failed(self, node: Node, failure: Failure) -> None: ...


class LocalPlugin(PluginBase):
    """Runs the nodes on this machine: side by side within `resources`, or without those one at a time, in this process.

    Nipype's own local plugins turn an error into text, and MultiProc waits for ever for a worker that was killed.
    """

    def __init__(self, observer: Observer, resources: Resources | None) -> None:
        super().__init__()
        self._observer, self._resources = observer, resources

    def run(self, graph: nx.DiGraph, config: Any, updatehash: bool = False) -> None:
        waiting = list(nx.lexicographical_topological_sort(graph, key=lambda node: node.fullname))
        while waiting:
            if self._resources:
                self._run_side_by_side(graph, waiting, self._resources)
            else:
                self._observer.started(node := waiting.pop(0))
                self._end(graph, waiting, node, _run_node(node))

    def _run_side_by_side(self, graph: nx.DiGraph, waiting: list[Node], resources: Resources) -> None:
        """Until all nodes have run, or a worker is killed. That fails all that are running, and ends the pool."""
        context, others = multiprocessing.get_context(resources.mp_context), set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(resources.n_procs, context, _start_worker, (os.getcwd(),))
        running: dict[Future[Failure | None], Node] = {}
        try:
            while waiting or running:
                unfinished = {*waiting, *running.values()}
                for node in [node for node in waiting if unfinished.isdisjoint(graph.predecessors(node))]:
                    if not running or _fit(resources, [*running.values(), node]):
                        self._observer.started(node)
                        running[pool.submit(_run_node, node)] = node
                        waiting.remove(node)
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    failure = future.result()
                    self._end(graph, waiting, running.pop(future), failure)
        except BrokenExecutor as error:
            for node in running.values():
                self._end(graph, waiting, node, Failure.of(error))
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _end(self, graph: nx.DiGraph, waiting: list[Node], node: Node, failure: Failure | None) -> None:
        if failure is None:
            self._observer.ended(node)
            return
        self._observer.failed(node, failure)
        blocked = nx.descendants(graph, node)
        waiting[:] = [other for other in waiting if other not in blocked]


def _fit(resources: Resources, nodes: Sequence[Node]) -> bool:
    n_procs, memory_gb = sum(node.n_procs for node in nodes), sum(node.mem_gb for node in nodes)
    return n_procs <= resources.n_procs and memory_gb <= resources.memory_gb


def _run_node(node: Node) -> Failure | None:
    try:
        node.run()
    except Exception as error:
        return Failure.left_in(node.output_dir()) or Failure.of(error)
    return None


def _start_worker(folder: str) -> None:
    """A spawned worker, as on macOS, inherits no logging and no signal handler."""
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for logger in _nipype_loggers():
        logger.setLevel(logging.CRITICAL)


def _nipype_loggers() -> list[logging.Logger]:
    return [logging.getLogger(f"nipype.{name}") for name in ("workflow", "interface", "utils")]


@contextmanager
def silencing_nipype() -> Iterator[None]:
    """Failures are told once, by the observer."""
    levels = {logger: logger.level for logger in _nipype_loggers()}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def status_callback(observer: Observer) -> Callable[[Node, str], None]:
    """Returns the function through which Nipype's own plugins tell the observer."""
    started = set()

    def tell(node: Node, status: str) -> None:
        if status == "start":
            started.add(node)
            observer.started(node)
        elif status == "end" and node in started:  # Linear also ends the nodes that a failure has kept from running
            observer.ended(node)
        elif status == "exception":
            unknown = GcmError(f"The step {node.name} has failed, or its job was killed. See the crash file in logs/.")
            observer.failed(node, Failure.left_in(node.output_dir()) or Failure(unknown, ""))

    return tell
