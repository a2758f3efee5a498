"""Running the two levels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gcm_bids import notes
from gcm_bids.cli.console import Advance, progress_bar
from gcm_bids.core.arrays import chunks
from gcm_bids.errors import GcmError, MissingError
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.group.staleness import mark_stale_after
from gcm_bids.inputs.bids.dataset import subject_labels
from gcm_bids.interfaces.writing import finish
from gcm_bids.model.summaries import Entities
from gcm_bids.reports.page_state import page_path
from gcm_bids.settings import Settings
from gcm_bids.settings.resources import cpu_limit
from gcm_bids.store.locks import locking
from gcm_bids.store.output_folder import check_output_folder, write_dataset_files
from gcm_bids.store.records import find_records, foresee_changes, sources_of
from gcm_bids.store.transaction import complete_interrupted
from gcm_bids.store.units import Sources
from gcm_bids.workflows.graphs.building import node_name
from gcm_bids.workflows.graphs.group import cohort_node_names, init_cohorts_wf
from gcm_bids.workflows.graphs.participant import init_subjects_wf
from gcm_bids.workflows.planning.subjects import SubjectPlan, open_input, plan_subjects
from gcm_bids.workflows.running.journal import Journal
from gcm_bids.workflows.running.plugins import choose_plugin
from gcm_bids.workflows.running.supervision import supervise
from gcm_bids.workflows.running.work_folder import as_node_name

_SUBJECTS_PER_CPU = 6  # in one graph; bounds the work folder and the scheduler's effort


def run_participants(settings: Settings) -> int:
    choose_plugin(settings.use_plugin or "Linear")  # a mistake there should not wait for the first subject
    dataset, subjects, settings = open_input(settings)
    journal, unmatched = Journal(settings.out_dir), []
    with progress_bar("Subjects", len(subjects)) as advance:
        for batch in chunks(len(subjects), _SUBJECTS_PER_CPU * cpu_limit(settings)):
            plans = plan_subjects(dataset, subjects[batch], settings)
            unmatched += [plan for plan in plans if plan.nothing_found]
            if matched := [plan for plan in plans if not plan.nothing_found]:
                write_dataset_files(settings.out_dir, dataset)
                _run_subjects(matched, settings, journal, advance)
            advance(len(plans) - len(matched), "")
    journal.tell_repeats()
    if unmatched:
        who = notes.listing(plan.folder_name for plan in unmatched)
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
        advance(0 if plan.scans or plan.diffusion else 1, "")
    if not (plans := [plan for plan in plans if plan.scans or plan.diffusion]):
        return
    changes = [pair for plan in plans for pair in plan.foresee(settings.out_dir)]
    pending = [entities for entities, each in changes if each.is_pending]
    for entities, each in changes:
        journal.announce(entities, each)
    plans = [plan.only(pending) for plan in plans]
    scans, images = [scan for plan in plans for scan in plan.scans], [dwi for plan in plans for dwi in plan.diffusion]
    for scan in scans:
        journal.tell(scan.entities, scan.notes, is_general=True)
    settings = _with_threads(settings, sum(len(plan.scan.runs) for plan in scans) + len(images) or len(plans))
    scopes = {as_node_name(plan.folder_name): {"sub": plan.folder_name.removeprefix("sub-")} for plan in plans}
    scopes |= {
        node_name(entities): entities for entities in (*(s.entities for s in scans), *(d.entities for d in images))
    }
    before = _digests(settings.out_dir, plans)
    try:
        supervise(init_subjects_wf(plans, settings), scopes, settings, journal, advance)
    finally:
        mark_stale_after(before, _digests(settings.out_dir, plans), settings)


def _digests(out_dir: Path, plans: Sequence[SubjectPlan]) -> Sources:
    return sources_of(record for plan in plans for record in find_records(out_dir, plan.folder_name))


def run_group(settings: Settings) -> int:
    check_output_folder(settings)
    settings, journal, cohorts = _with_threads(settings, 1), Journal(settings.out_dir), []
    try:
        plan = plan_group(settings)
    except GcmError:
        with suppress(GcmError), notes.collecting():  # the earlier results stay, and their page says if they are stale
            _refresh_group_page(settings)
        raise
    for entities, error in plan.failures:
        journal.fail(entities, error)
    for cohort in plan.cohorts:
        changes = foresee_changes(settings.out_dir, cohort.entities, cohort.units)
        journal.announce(cohort.entities, changes)
        if changes.is_pending:
            cohorts.append(cohort.only(cohort.units.keys() - changes.kept))
    scopes = {"group": Entities()} | dict(zip(cohort_node_names(cohorts), (c.entities for c in cohorts), strict=True))
    with progress_bar("Group", 1) as advance:
        supervise(init_cohorts_wf(cohorts, settings), scopes, settings, journal, advance)
    journal.tell_repeats()
    return journal.exit_status


def _refresh_group_page(settings: Settings) -> None:
    if page_path(settings.out_dir, "group").is_file() and not settings.no_report:
        with locking(settings.out_dir, ["group"]):
            finish(settings, "group", report=True)


def rebuild_reports(settings: Settings, level: str) -> int:
    check_output_folder(settings)
    labels = settings.participant_label or sorted(subject_labels(settings.out_dir) if settings.out_dir.is_dir() else [])
    folder_names = ["group"] if level == "group" else [f"sub-{label}" for label in labels]
    complete_interrupted(settings.out_dir, folder_names)
    ready = [
        folder_name
        for folder_name in folder_names
        if any(a.is_finished for a in find_records(settings.out_dir, folder_name))
    ]
    for folder_name in ready:
        with locking(settings.out_dir, [folder_name]):
            finish(settings, folder_name, report=True, is_forced=True)
    if not ready or (settings.participant_label and len(ready) < len(folder_names)):
        who = (
            notes.listing(folder_name for folder_name in folder_names if folder_name not in ready)
            if folder_names
            else "any subject"
        )
        raise MissingError(f"{settings.out_dir} has no finished results for {who}. Run without --reports-only first.")
    return 0


def _with_threads(settings: Settings, n_parallel_jobs: int) -> Settings:
    cpus = cpu_limit(settings)
    return replace(settings, omp_nthreads=min(cpus, settings.omp_nthreads or max(1, cpus // n_parallel_jobs)))
