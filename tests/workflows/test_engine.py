"""The plugin that runs the nodes, and how a node's failure reaches the user."""

import errno
import os
import signal
from concurrent.futures.process import BrokenProcessPool
from itertools import accumulate

import pytest
from nipype import Workflow
from nipype.interfaces.base import File, traits

from gcm_bids import notes
from gcm_bids.errors import DataError, GcmError, OutputError, UsageError, explained
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings.options import settings_with
from gcm_bids.workflows.running.engine import LocalPlugin, Resources, ScopedNode, status_callback
from gcm_bids.workflows.running.plugins import read_plugin
from tests import datasets as ds

MESSAGE = "A name with\n  gcm_bids.errors.UsageError: in it"


class Inputs(StepInputs):
    fails = traits.Any(False, usedefault=True)
    after = File()


class Toy(Step):
    input_spec = Inputs

    def compute(self, settings):
        if self.inputs.fails == "is killed":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.inputs.fails:
            raise DataError(MESSAGE)


class Events(list):
    def started(self, node):
        self.append(("start", node.name))

    def ended(self, node):
        self.append(("end", node.name))

    def failed(self, node, failure):
        self.append((type(failure.error), str(failure.error)))


def graph(tmp_path, fails, **needs):
    """a → b, and c on its own."""
    a, b, c = (
        ScopedNode(Toy(settings=settings_with(), fails=name == "a" and fails), name, RecordKey(), **needs)
        for name in "abc"
    )
    workflow = Workflow("toy", base_dir=str(tmp_path))
    workflow.config["execution"]["crashdump_dir"] = str(tmp_path)
    workflow.connect(a, "out_file", b, "after")
    workflow.add_nodes([c])
    return workflow


@pytest.mark.parametrize("resources", [None, Resources(2, 9, "fork")])
def test_a_failure_arrives_as_it_was_raised_and_stops_only_what_depends_on_it(tmp_path, resources):
    graph(tmp_path, fails=True).run(LocalPlugin(events := Events(), resources))
    assert set(events) == {("start", "a"), (DataError, MESSAGE), ("start", "c"), ("end", "c")}


def test_a_killed_worker_fails_its_node_and_the_others_go_on(tmp_path):
    graph(tmp_path, fails="is killed").run(LocalPlugin(events := Events(), Resources(1, 9, "fork")))
    assert events == [("start", "a"), (GcmError, str(explained(BrokenProcessPool()))), ("start", "c"), ("end", "c")]


def test_a_failure_also_arrives_through_a_plugin_of_nipype(tmp_path):
    with pytest.raises(RuntimeError):
        graph(tmp_path, fails=True).run("Linear", {"status_callback": status_callback(events := Events())})
    assert set(events) == {("start", "a"), (DataError, MESSAGE), ("start", "c"), ("end", "c")}


@pytest.mark.parametrize(
    ("needs", "most_at_once"), [({"mem_gb": 2}, 2), ({"mem_gb": 2.1}, 1), ({"n_procs": 2}, 1), ({"mem_gb": 99}, 1)]
)
def test_nodes_run_side_by_side_only_where_they_fit(tmp_path, needs, most_at_once):
    graph(tmp_path, fails=False, **needs).run(LocalPlugin(events := Events(), Resources(2, 4, "fork")))
    running = list(accumulate(1 if kind == "start" else -1 for kind, _ in events))
    assert (len(events), max(running)) == (6, most_at_once)
    assert events.index(("end", "a")) < events.index(("start", "b"))


@pytest.mark.parametrize(
    ("error", "kind", "words"),
    [
        (OSError(errno.EDQUOT, "quota"), OutputError, "Free some space"),
        (OSError(errno.EIO, "bad disk"), GcmError, "Unexpected error (OSError: [Errno 5] bad disk)"),
        (BrokenProcessPool(), GcmError, "A worker was killed"),
        (MemoryError(), GcmError, "Memory ran out"),
        (KeyError("[Errno 28] MemoryError"), GcmError, "Unexpected error (KeyError"),
    ],
)
def test_other_errors_are_explained_by_their_kind(error, kind, words):
    assert (type(explained(error)), words in str(explained(error))) == (kind, True)


def test_a_plugin_file_is_checked(tmp_path):
    def read(content):
        with notes.collecting() as said:
            read_plugin(str(ds.save_json(tmp_path / "plugin.json", content)))
        return [note.text for note in said]

    arguments = {"n_procs": 2, "sbatch_args": "-p long"}
    assert read({"plugin": "SLURM", "plugin_args": arguments}) == []
    assert read({"plugin": "MultiProc", "plugin_args": arguments}) == [
        "--use-plugin: MultiProc makes no use of the plugin_args sbatch_args."
    ]
    with pytest.raises(UsageError, match="must hold 'plugin: SLURM'"):
        read({"name": "SLURM"})
