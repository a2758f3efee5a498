"""Running a graph so that a failed node stops only what depends on it, and says why."""

import errno
import logging
import multiprocessing
import os
import re
import signal
import sys
import traceback
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import networkx as nx
from nipype.pipeline.engine import Workflow
from nipype.pipeline.plugins import MultiProcPlugin
from nipype.pipeline.plugins.base import PluginBase

from gcm_bids import errors
from gcm_bids.settings import Settings
from gcm_bids.settings.resources import cpu_limit, memory_limit_mb
from gcm_bids.workflows.running.plugins import choose_plugin

_OUR_ERROR = re.compile(r"^(\s*)gcm_bids\.errors\.(\w+): (.*(?:\n\1\S.*)*)", re.MULTILINE)
_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EFBIG)


@dataclass(frozen=True)
class Failure:
    node: str  # the node's full name, from the top workflow down
    error: errors.GcmError
    traceback: str


def explain(trace: str) -> errors.GcmError:
    """The error behind a traceback. Nipype passes on only its text, from any process or machine."""
    if matches := _OUR_ERROR.findall(trace):
        indent, name, message = matches[-1]
        return getattr(errors, name)(message.replace(f"\n{indent}", "\n"))
    for code in _CANNOT_WRITE:
        if f"[Errno {code}]" in trace:
            return errors.OutputError(
                f"Cannot write: {os.strerror(code)}. Free some space, or put the output folder or --work-dir elsewhere."
            )
    if "BrokenProcessPool" in trace:
        return errors.GcmError("A worker was killed, most likely for lack of memory. Lower --nprocs, and run again.")
    if "MemoryError" in trace:
        return errors.GcmError("Memory ran out. Lower --nprocs, or give the job more memory.")
    last_line = trace.strip().splitlines()[-1].strip()
    return errors.GcmError(f"Unexpected error ({last_line}). Please report it, with the traceback from the log or -v.")


class _Serial(PluginBase):
    """Nipype's Linear plugin, but failures are handed back instead of being pickled into crash files."""

    def __init__(self, plugin_args: dict[str, Any], on_failure: Callable[[Any, str], None]) -> None:
        super().__init__(plugin_args)
        self._on_failure = on_failure

    def run(self, graph: Any, config: Any, updatehash: bool = False) -> None:
        blocked = set()
        for node in nx.lexicographical_topological_sort(graph, key=lambda node: node.fullname):
            if node in blocked:
                continue
            self._status_callback(node, "start")
            try:
                node.run(updatehash=updatehash)
            except Exception:
                self._on_failure(node, traceback.format_exc())
                blocked |= nx.descendants(graph, node)
            else:
                self._status_callback(node, "end")


def run_graph(workflow: Workflow, settings: Settings, on_status: Callable[[Any, str], None]) -> list[Failure]:
    failures: list[Failure] = []
    _silence_nipype()

    def on_failure(node: Any, trace: str) -> None:
        failures.append(Failure(node.fullname, explain(trace), trace))

    one_at_a_time = cpu_limit(settings) // (settings.omp_nthreads or 1) <= 1
    base, extra = choose_plugin(settings.use_plugin or ("Linear" if one_at_a_time else "MultiProc"))
    arguments: dict[str, Any] = {"status_callback": on_status}
    if base is MultiProcPlugin:
        arguments |= {
            "n_procs": cpu_limit(settings),
            "memory_gb": memory_limit_mb(settings) / 1024,
            "raise_insufficient": False,
            "mp_context": "fork" if sys.platform == "linux" else "spawn",
        }
    elif base:
        workflow.config["execution"]["poll_sleep_duration"] = 2  # each poll asks the scheduler
    plugin = _reporting(base, on_failure)(plugin_args=arguments | extra) if base else _Serial(arguments, on_failure)
    if base is MultiProcPlugin:  # Nipype's own pool has started no worker yet
        context = multiprocessing.get_context(plugin.plugin_args["mp_context"])
        plugin.pool = ProcessPoolExecutor(plugin.processors, context, _start_worker, (os.getcwd(),))
    try:
        workflow.run(plugin=plugin)
    except RuntimeError as error:
        if not failures or isinstance(error, BrokenProcessPool):  # Nipype raises the first failure again at the end
            raise
    finally:
        for worker in multiprocessing.active_children() if base is MultiProcPlugin else ():
            worker.kill()  # none is left after a normal end
    return failures


def _silence_nipype() -> None:
    """Failures are told once, by the caller."""
    for name in ("workflow", "interface", "utils"):
        logging.getLogger(f"nipype.{name}").setLevel(logging.CRITICAL)


def _start_worker(folder: str) -> None:
    """A spawned worker, as on macOS, inherits no logging and no signal handler."""
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _silence_nipype()


def _reporting(base: Any, on_failure: Callable[[Any, str], None]) -> Any:
    class Reporting(base):
        def _report_crash(self, node: Any, result: dict[str, Any] | None = None) -> str:
            on_failure(node, "".join(result["traceback"]) if result else traceback.format_exc())
            return ""

        def _async_callback(self, future: Any) -> None:
            if not future.cancelled() and future.exception() is None:
                super()._async_callback(future)

        def _get_result(self, taskid: int) -> Any:
            future = getattr(self, "_task_obj", {}).get(taskid)
            if future and future.done() and (error := future.exception()):  # MultiProc would wait for ever
                return {"traceback": traceback.format_exception(error), "result": None}
            return super()._get_result(taskid)

    return Reporting
