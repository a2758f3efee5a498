"""Around one run of a level's graph: locking its folders, telling its news, and leaving those folders true."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nipype.pipeline.engine import Node, Workflow

from gcm_bids import __version__, notes
from gcm_bids.interfaces.base import RESULT_FILE, Failure, load_with_notes
from gcm_bids.interfaces.finishing import Finish, finish_folder, settings_path
from gcm_bids.interfaces.writing import WriteContrast, WriteOutputs
from gcm_bids.io.atomic import write_text
from gcm_bids.io.config import encode_config
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings import Settings
from gcm_bids.store.locks import locking
from gcm_bids.store.publishing import mark_started
from gcm_bids.terminal import Advance, stop_if_interrupted
from gcm_bids.workflows.running.engine import ScopedNode, silencing_nipype, status_callback
from gcm_bids.workflows.running.journal import Journal
from gcm_bids.workflows.running.plugins import choose_plugin, make_plugin
from gcm_bids.workflows.running.work_folder import drop_damaged_steps, remove_work, work_dir


class LevelWorkflow(Workflow):
    """The graph of the participant or the group level. It changes the folders of its `owners`."""

    def __init__(
        self, level: str, settings: Settings, owners: Sequence[RecordKey], started: Sequence[RecordKey] = ()
    ) -> None:
        """The records of `started` say that they are not finished, until they are."""
        super().__init__(level, base_dir=str(work_dir(settings)))
        self._settings, self._owners, self._started = settings, owners, started
        self.config["execution"].update(
            poll_sleep_duration=0.02,  # the default of 2 s is longer than most steps
            create_report=False,  # its files would be shared by all jobs
            crashfile_format="txt",
            crashdump_dir=str(settings.out_dir / "logs"),
        )

    def run(self, plugin: Any = None, plugin_args: dict[str, Any] | None = None, updatehash: bool = False) -> Any:
        """As Nipype's, and so it keeps the work folder and raises the first failure."""
        journal = Journal(self._settings.out_dir)
        arguments = {"status_callback": status_callback(_Reporter(journal))} | (plugin_args or {})
        with self._holding_folders(journal):
            try:
                return super().run(plugin, arguments, updatehash)
            except Exception:
                self._finish(self._owners)
                raise

    def supervise(self, journal: Journal, advance: Advance) -> None:
        """Run it as the command does: failures go to the `journal`, and the work of those without one is removed."""
        n_steps = sum(not name.endswith(("inputnode", "outputnode")) for name in self.list_node_names())
        reporter = _Reporter(journal, advance, share=len(self._owners) / n_steps)
        with notes.collecting():  # the run has told of its arguments already
            choice = choose_plugin(self._settings)
        if choice.is_scheduler:
            self.config["execution"]["poll_sleep_duration"] = 2  # each poll asks the scheduler
        with self._holding_folders(journal), silencing_nipype():
            try:
                super().run(make_plugin(choice, self._settings, reporter))
            except RuntimeError:
                if not (choice.is_scheduler and reporter.failures):  # Nipype's plugins raise the first one again
                    raise
            failed = {node.scope.owner for node in reporter.failures}
            tried = {node.scope.owner for node in reporter.failures if isinstance(node.interface, Finish)}
            self._finish([owner for owner in self._owners if owner in failed - tried])
            for owner in (owner for owner in self._owners if owner not in failed):
                remove_work(self._settings, self.name, owner.folder_name)

    @contextmanager
    def _holding_folders(self, journal: Journal) -> Iterator[None]:
        settings = self._settings
        with locking(settings.out_dir, [owner.folder_name for owner in self._owners]):
            for owner in self._owners:
                drop_damaged_steps(settings, self.name, owner.folder_name)
                journal.say(owner, logging.DEBUG, f"gcm_bids {__version__} starts")
                # Earlier settings stay until this run has succeeded, since they are those of the results.
                if not (path := settings_path(settings.out_dir, owner)).exists():
                    write_text(path, encode_config(settings, owner.level))
            for key in self._started:
                mark_started(settings.out_dir, key)
            yield

    def _finish(self, owners: Sequence[RecordKey]) -> None:
        """A failure has kept their last node from running, but what was published before it must be reported."""
        for owner in owners:
            finish_folder(owner, self._settings, report=self._settings.wants_report(owner.folder_name))


class _Reporter:
    """Tells the journal and the progress bar what the nodes do. A node that a user has added has no scope."""

    def __init__(self, journal: Journal, advance: Advance | None = None, share: float = 0) -> None:
        self._journal, self._advance, self._share = journal, advance, share
        self.failures: list[ScopedNode] = []

    def started(self, node: Node) -> None:
        stop_if_interrupted()
        if isinstance(node, ScopedNode):
            self._journal.say(node.scope, logging.DEBUG, f"running {node.name}")
            self._show(node, 0)

    def ended(self, node: Node) -> None:
        stop_if_interrupted()
        if not isinstance(node, ScopedNode):
            return
        if isinstance(node.interface, WriteOutputs | WriteContrast | Finish):
            self._journal.tell(node.scope, load_with_notes(Path(node.output_dir()) / RESULT_FILE)[1])
        if isinstance(node.interface, WriteOutputs):
            self._journal.say(node.scope, logging.INFO, "Done.")
        self._show(node, self._share)

    def failed(self, node: Node, failure: Failure) -> None:
        stop_if_interrupted()
        if isinstance(node, ScopedNode):
            self.failures.append(node)
            self._journal.fail(node.scope, failure.error, failure.traceback)

    def _show(self, node: ScopedNode, share: float) -> None:
        if self._advance:
            self._advance(share, f"{node.scope} {node.name}")
