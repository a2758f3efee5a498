"""Around one run of a graph: marking its analyses unfinished, telling its news, and clearing up."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nipype.pipeline.engine import Workflow

from gcm_bids import __version__, notes
from gcm_bids.cli.console import INTERRUPTED, Advance, Interrupted
from gcm_bids.cli.journal import Journal
from gcm_bids.interfaces import Finish, WriteContrast, WriteOutputs, load_result
from gcm_bids.interfaces.base import RESULT_FILE
from gcm_bids.interfaces.writing import finish
from gcm_bids.io.analysis import find_analyses, owner_of
from gcm_bids.io.config import save_config
from gcm_bids.io.locks import owning
from gcm_bids.io.publishing import changed_options, mark_unfinished
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.workflows.building import node_name
from gcm_bids.workflows.engine import run_graph
from gcm_bids.workflows.work_folder import drop_damaged_steps, owner_name, remove_work


def supervise(
    workflow: Workflow, analyses: Sequence[dict[str, str]], settings: Settings, journal: Journal, advance: Advance
) -> None:
    """Run `workflow`, which makes the analyses with these entities."""
    with owning(settings.out_dir, set(map(owner_of, analyses))):
        _run(workflow, analyses, settings, journal, advance)


def _run(
    workflow: Workflow, analyses: Sequence[dict[str, str]], settings: Settings, journal: Journal, advance: Advance
) -> None:
    out_dir, level = settings.out_dir, workflow.name
    owners = {owner_of(entities): {k: v for k, v in entities.items() if k == "sub"} for entities in analyses}
    scopes = {node_name(entities): entities for entities in analyses}
    scopes |= {owner_name(owner): entities for owner, entities in owners.items()}
    for owner, entities in owners.items():
        save_config(out_dir / owner / "log" / "settings.toml", settings, level)
        with suppress(FileNotFoundError):
            (out_dir / f"{owner}.html").unlink()  # it would show the earlier results
            if settings.no_report:
                journal.tell(
                    entities,
                    [notes.Note("info", "Removed the earlier report; --reports-only makes a new one.")],
                    is_general=True,
                )
        drop_damaged_steps(settings, level, owner)
        journal.say(entities, logging.DEBUG, f"gcm_bids {__version__} starts")
    for entities in analyses:
        if changed := changed_options(out_dir, entities, settings.for_nodes().of_level(level)):
            text = f"This replaces earlier results that were made with other {notes.listing(map(flag, changed))}."
            journal.tell(entities, [notes.Note("warning", text)])
        mark_unfinished(out_dir, entities)
    share = len(owners) / sum(not name.endswith("outputnode") for name in workflow.list_node_names())

    def on_status(node: Any, status: str) -> None:
        if INTERRUPTED.is_set():
            raise Interrupted
        *_, parent, step = node.fullname.split(".")
        if status == "start":
            journal.say(scopes[parent], logging.DEBUG, f"running {step}")
        elif status == "end" and isinstance(node.interface, WriteOutputs | WriteContrast | Finish):
            with notes.collecting() as made:
                load_result(Path(node.output_dir()) / RESULT_FILE)
            journal.tell(scopes[parent], made)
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
        failed[owner_of(scopes[parent])].add(step)
    for owner in owners:
        if owner not in failed:
            remove_work(settings, level, owner)
        elif "finish" not in failed[owner] and any(analysis.is_finished for analysis in find_analyses(out_dir, owner)):
            finish(out_dir, owner, report=not settings.no_report)
