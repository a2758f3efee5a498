"""Running the two levels."""

import logging
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from nipype.pipeline.engine import Workflow

from gcm_bids import __version__, notes
from gcm_bids.cli.console import progress_bar
from gcm_bids.cli.journal import Journal
from gcm_bids.core.arrays import chunks
from gcm_bids.errors import MissingError
from gcm_bids.io.analysis import Analysis, find_analyses, mark_unfinished, owner_of, record_path
from gcm_bids.io.cohort import find_cohorts
from gcm_bids.io.config import save_config
from gcm_bids.io.dataset import Dataset, subject_labels
from gcm_bids.io.output_folder import check_output_folder, write_dataset_files
from gcm_bids.io.resources import cpu_limit
from gcm_bids.reports.methods import write_citation
from gcm_bids.settings import Settings
from gcm_bids.workflows.building import node_name, work_dir
from gcm_bids.workflows.engine import run_graph
from gcm_bids.workflows.group import init_cohorts_wf
from gcm_bids.workflows.participant import init_subjects_wf
from gcm_bids.workflows.planning import SubjectPlan, plan_subjects

_SUBJECTS_PER_CPU = 6  # in one graph; bounds the work folder and the scheduler's effort

Advance = Callable[[float, str], None]


def run_participants(settings: Settings) -> int:
    dataset = Dataset.locate(settings)
    check_output_folder(settings, dataset)
    subjects = dataset.subjects(settings.participant_label)
    journal, unmatched = Journal(settings.out_dir), []
    with progress_bar("Subjects", len(subjects)) as advance:
        for batch in chunks(len(subjects), _SUBJECTS_PER_CPU * cpu_limit(settings)):
            plans = plan_subjects(dataset, subjects[batch], settings)
            unmatched += [plan for plan in plans if plan.nothing_found]
            if matched := [plan for plan in plans if not plan.nothing_found]:
                write_dataset_files(settings.out_dir, dataset)
                _run_subjects(matched, settings, journal, advance)
            advance(len(plans) - len(matched), "")
    if unmatched:
        who = notes.listing(plan.owner for plan in unmatched)
        if settings.participant_label or len(unmatched) == len(subjects):
            raise MissingError(f"{who}: {unmatched[0].nothing_found}")
        notes.warn(f"Skipped {who}: {unmatched[0].nothing_found}")
    if journal.errors:
        notes.inform(
            f"Finished with {notes.count(len(journal.errors), 'error')}; the logs are in each subject's folder."
        )
    return journal.exit_status


def _run_subjects(plans: Sequence[SubjectPlan], settings: Settings, journal: Journal, advance: Advance) -> None:
    for plan in plans:
        for entities, error in plan.failures:
            journal.fail(entities, error)
        advance(0 if plan.scans else 1, "")
    scans = [scan for plan in plans for scan in plan.scans]
    if scans:
        settings = _with_threads(settings, sum(len(plan.scan.runs) for plan in scans))
        analyses = [(plan.entities, plan.notes) for plan in scans]
        _run(init_subjects_wf(plans, settings), analyses, settings, journal, advance)


def run_group(settings: Settings) -> int:
    check_output_folder(settings)
    cohorts = find_cohorts(settings)
    settings = _with_threads(settings, 1)
    journal = Journal(settings.out_dir)
    with progress_bar("Group", 1) as advance:
        _run(
            init_cohorts_wf(cohorts, settings),
            [(c.entities, ()) for c in cohorts],
            settings,
            journal,
            advance,
        )
    return journal.exit_status


def rebuild_reports(settings: Settings, level: str) -> int:
    from gcm_bids.reports.page import write_report

    check_output_folder(settings)
    labels = settings.participant_label or sorted(subject_labels(settings.out_dir) if settings.out_dir.is_dir() else [])
    owners = ["group"] if level == "group" else [f"sub-{label}" for label in labels]
    ready = [owner for owner in owners if any(a.is_finished for a in find_analyses(settings.out_dir, owner))]
    for owner in ready:
        notes.inform(f"Report: {write_report(settings.out_dir, owner)}")
    if not ready or (settings.participant_label and len(ready) < len(owners)):
        who = notes.listing(owner for owner in owners if owner not in ready) if owners else "any subject"
        raise MissingError(f"{settings.out_dir} has no finished results for {who}. Run without --reports-only first.")
    return 0


def _with_threads(settings: Settings, n_parallel_jobs: int) -> Settings:
    cpus = cpu_limit(settings)
    return replace(settings, omp_nthreads=min(cpus, settings.omp_nthreads or max(1, cpus // n_parallel_jobs)))


def _run(
    workflow: Workflow,
    analyses: Sequence[tuple[dict[str, str], Sequence[notes.Note]]],
    settings: Settings,
    journal: Journal,
    advance: Advance,
) -> None:
    """Run a graph of `analyses`, each with the notes from its planning, and see to what follows."""
    logging.getLogger("nipype").setLevel(logging.CRITICAL)
    for name in ("workflow", "interface", "utils"):
        logging.getLogger(f"nipype.{name}").setLevel(logging.CRITICAL)
    out_dir = settings.out_dir
    by_name = {node_name(entities): entities for entities, _ in analyses}
    owners = {owner_of(entities): {k: v for k, v in entities.items() if k == "sub"} for entities, _ in analyses}
    for owner in owners:
        save_config(out_dir / owner / "log" / "settings.toml", settings, workflow.name)
        (out_dir / f"{owner}.html").unlink(missing_ok=True)  # it would show the earlier results
    for entities, planned in analyses:
        journal.say(entities, logging.DEBUG, f"gcm_bids {__version__} starts")
        mark_unfinished(out_dir, entities)
        journal.tell(entities, planned)

    names: Mapping[str, dict[str, str]] = by_name | {owner.replace("+", "_"): e for owner, e in owners.items()}
    share = len(owners) / sum(not name.endswith("outputnode") for name in workflow.list_node_names())

    def on_status(node: Any, status: str) -> None:
        *_, parent, step = node.fullname.split(".")
        if status == "start":
            journal.say(names[parent], logging.DEBUG, f"running {step}")
        elif status == "end" and step == "write":
            written = Analysis.read(out_dir, record_path(out_dir, names[parent]))
            journal.tell(written.entities, written.notes)
            write_citation(out_dir, written.notes)
            journal.say(
                written.entities,
                logging.INFO,
                f"done; wrote {notes.count(len(written.content['Files']), 'result')}.",
            )
        elif status == "end" and step == "report":
            journal.say(names[parent], logging.INFO, f"report in {out_dir / owner_of(names[parent])}.html")
        advance(share * (status == "end"), f"{parent} {step}")

    failed = set()
    for failure in run_graph(workflow, settings, on_status):
        *_, parent, step = failure.node.split(".")
        journal.fail(names[parent], failure.error, failure.traceback)
        failed.add((owner_of(names[parent]), step))
    for owner in owners:
        steps = {step for who, step in failed if who == owner}
        if not steps:
            _remove_work(settings, workflow.name, owner)
        elif (
            not settings.no_report
            and "report" not in steps
            and any(a.is_finished for a in find_analyses(out_dir, owner))
        ):
            from gcm_bids.reports.page import write_report

            write_report(out_dir, owner)


def _remove_work(settings: Settings, level: str, owner: str) -> None:
    if settings.work_dir is None:
        folder = work_dir(settings) / level / owner.replace("+", "_")
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):  # other jobs may still be using them
            folder.parent.rmdir()
            folder.parent.parent.rmdir()
