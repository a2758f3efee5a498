"""Around one run of a graph: locking its folders, telling its news, and clearing up."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nipype.pipeline.engine import Workflow

from gcm_bids import __version__
from gcm_bids.cli.console import INTERRUPTED, Advance, Interrupted
from gcm_bids.interfaces import Finish, WriteContrast, WriteOutputs
from gcm_bids.interfaces.base import RESULT_FILE, load_with_notes
from gcm_bids.interfaces.writing import finish
from gcm_bids.io.config import save_config
from gcm_bids.model.summaries import Entities
from gcm_bids.settings import Settings
from gcm_bids.store.locks import locking
from gcm_bids.store.publishing import mark_started
from gcm_bids.store.records import folder_name_of
from gcm_bids.workflows.running.engine import run_graph
from gcm_bids.workflows.running.journal import Journal
from gcm_bids.workflows.running.work_folder import as_node_name, drop_damaged_steps, remove_work


def supervise(
    workflow: Workflow, scopes: Mapping[str, Entities], settings: Settings, journal: Journal, advance: Advance
) -> None:
    """Run `workflow`. `scopes` has the entities of each workflow within it, by name."""
    out_dir, level = settings.out_dir, workflow.name
    folder_names = {folder_name_of(entities): entities for entities in scopes.values() if entities.keys() <= {"sub"}}
    with locking(out_dir, folder_names):
        for folder_name, entities in folder_names.items():
            drop_damaged_steps(settings, level, folder_name)
            journal.say(entities, logging.DEBUG, f"gcm_bids {__version__} starts")
        for name, entities in scopes.items():
            if "sub" in entities and name not in map(as_node_name, folder_names):
                mark_started(out_dir, entities)
        failed = _run(workflow, scopes, len(folder_names), settings, journal, advance)
        for folder_name in folder_names:
            saved = out_dir / folder_name / "log" / "settings.toml"
            if folder_name not in failed or not saved.exists():
                save_config(saved, settings, level)
            if folder_name not in failed:
                remove_work(settings, level, folder_name)
            elif "finish" not in failed[folder_name]:
                finish(settings, folder_name, report=settings.wants_report(folder_name))


def _run(
    workflow: Workflow,
    scopes: Mapping[str, Entities],
    n_folders: int,
    settings: Settings,
    journal: Journal,
    advance: Advance,
) -> dict[str, set[str]]:
    """Returns the steps that failed, by folder."""
    share = n_folders / sum(not name.endswith("outputnode") for name in workflow.list_node_names())

    def on_status(node: Any, status: str) -> None:
        if INTERRUPTED.is_set():
            raise Interrupted
        *_, parent, step = node.fullname.split(".")
        if status == "start":
            journal.say(scopes[parent], logging.DEBUG, f"running {step}")
        elif status == "end" and isinstance(node.interface, WriteOutputs | WriteContrast | Finish):
            journal.tell(scopes[parent], load_with_notes(Path(node.output_dir()) / RESULT_FILE)[1])
            if isinstance(node.interface, WriteOutputs):
                journal.say(scopes[parent], logging.INFO, "Done.")
        advance(share * (status == "end"), f"{parent} {step}")

    failed = defaultdict(set)
    failures = run_graph(workflow, settings, on_status)
    if INTERRUPTED.is_set():
        raise Interrupted
    for failure in failures:
        *_, parent, step = failure.node.split(".")
        journal.fail(scopes[parent], failure.error, failure.traceback)
        failed[folder_name_of(scopes[parent])].add(step)
    return failed
