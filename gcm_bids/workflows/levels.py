"""Running the two levels, for the command and for Python."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

from gcm_bids import notes
from gcm_bids.core.arrays import chunks
from gcm_bids.errors import GcmError, MissingError
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.inputs.bids.dataset import subject_labels
from gcm_bids.interfaces.finishing import finish_folder
from gcm_bids.model.keys import RecordKey
from gcm_bids.notes import LOGGER
from gcm_bids.reports.page_state import page_path
from gcm_bids.settings import Settings
from gcm_bids.settings.resources import cpu_limit
from gcm_bids.store.locks import locking
from gcm_bids.store.output_folder import check_output_folder, write_dataset_files
from gcm_bids.store.records import find_records, planned_changes
from gcm_bids.store.transaction import complete_interrupted
from gcm_bids.terminal import Advance, interruptible, progress_bar, showing_messages
from gcm_bids.workflows.dry_run import list_group, list_participants
from gcm_bids.workflows.graphs.group import init_cohorts_wf
from gcm_bids.workflows.graphs.participant import init_subjects_wf
from gcm_bids.workflows.outdated import OutdatedResults
from gcm_bids.workflows.planning.subjects import SubjectPlan, open_input, plan_subjects
from gcm_bids.workflows.running.journal import Journal
from gcm_bids.workflows.running.plugins import choose_plugin

_SUBJECTS_PER_CPU = 6  # in one graph; bounds the work folder and the scheduler's effort


def run_participant(settings: Settings) -> None:
    """Do all that `gcm_bids BIDS_DIR OUT_DIR participant` does.

    Each subject is analysed on their own. What is up to date is skipped, and a subject who fails stops no other.
    Messages go to the terminal, or to the logger `gcm_bids` if you have set up logging.

    Parameters
    ----------
    settings : Settings
        The BIDS dataset, the output folder, and the command's long options, with underscores.

    Returns
    -------
    None
        `gcm_bids.load_results` opens the output folder.

    Raises
    ------
    Exception
        Once all other subjects are done: with a line for each failure, and the command's status as `exit_status`.

    Examples
    --------
    >>> from gcm_bids import load_results
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, run_participant
    >>> write_study("study", Study(n_subjects=1, n_volumes=60, voxel_size=12))
    >>> run_participant(Settings("study", "out", seed="FFA=40,-54,-14", seed_radius=12, no_report=True))
    >>> load_results("out").subjects
    ['01']
    """
    with _at_the_terminal(settings):
        if settings.dry_run:
            list_participants(settings)
        elif settings.reports_only:
            check_output_folder(settings)
            found = sorted(subject_labels(settings.out_dir)) if settings.out_dir.is_dir() else []
            _rebuild_reports(list(map(RecordKey, settings.participant_label or found)), settings)
        else:
            _analyse_subjects(settings)


def run_group(settings: Settings) -> None:
    """Do all that `gcm_bids BIDS_DIR OUT_DIR group` does.

    The subjects' finished results are tested over subjects. What is up to date is skipped, and a test that fails stops
    no other. Messages go to the terminal, or to the logger `gcm_bids` if you have set up logging.

    Parameters
    ----------
    settings : Settings
        The BIDS dataset, the output folder of the participant level, and the command's long options, with underscores.

    Returns
    -------
    None
        `gcm_bids.load_results` opens the output folder.

    Raises
    ------
    Exception
        Once all other tests are done: with a line for each failure, and the command's status as `exit_status`.

    Examples
    --------
    >>> from gcm_bids import load_results
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, run_group, run_participant
    >>> write_study("study", Study(n_subjects=2, n_volumes=60, voxel_size=12))
    >>> settings = Settings("study", "out", seed="FFA=40,-54,-14", seed_radius=12, no_report=True)
    >>> run_participant(settings)
    >>> run_group(settings)
    >>> load_results("out").file(meas="trgc", stat="t").metadata["Subjects"]
    ['01', '02']
    """
    with _at_the_terminal(settings):
        check_output_folder(settings)
        if settings.mask and not settings.group_mask:
            notes.warn(
                "The group level does not use a --mask with {subject}; for a small volume, give one mask for all."
            )
        if settings.dry_run:
            list_group(settings)
        elif settings.reports_only:
            _rebuild_reports([RecordKey()], settings)
        else:
            _analyse_group(_with_threads(settings, 1))


@contextmanager
def _at_the_terminal(settings: Settings) -> Iterator[None]:
    with nullcontext() if LOGGER.hasHandlers() else showing_messages(settings.verbose), interruptible():
        choose_plugin(settings)  # a mistake there should not wait for the first step
        yield


def _analyse_subjects(settings: Settings) -> None:
    dataset, subjects, settings = open_input(settings)
    journal, unmatched, outdated = Journal(settings.out_dir), [], OutdatedResults(settings)
    with progress_bar("Subjects", len(subjects)) as advance:
        for batch in chunks(len(subjects), _SUBJECTS_PER_CPU * cpu_limit(settings)):
            plans = plan_subjects(dataset, subjects[batch], settings)
            unmatched += [plan for plan in plans if plan.nothing_found]
            if not all(plan.nothing_found for plan in plans):
                write_dataset_files(settings.out_dir, dataset)
            for key, error in (failure for plan in plans for failure in plan.failures):
                journal.fail(key, error)
            if usable := [plan for plan in plans if plan.record_keys]:
                _run_subjects(usable, settings, journal, advance)
            advance(len(plans) - len(usable), "")
            outdated.look_at(plans, journal.failed_subjects)
    journal.tell_repeats()
    outdated.tell()
    if unmatched:
        who = notes.listing(plan.key.folder_name for plan in unmatched)
        if settings.participant_label or len(unmatched) == len(subjects):
            raise MissingError(f"{who}: {unmatched[0].nothing_found}")
        notes.warn(f"Skipped {who}: {unmatched[0].nothing_found}")
    if journal.problems:
        n_errors = notes.count(len(journal.problems), "error")
        notes.inform(f"Finished with {n_errors}; the logs are in each subject's folder.")
    journal.raise_failures()


def _run_subjects(plans: Sequence[SubjectPlan], settings: Settings, journal: Journal, advance: Advance) -> None:
    changes = {key: own for plan in plans for key, own in plan.changes(settings.out_dir).items()}
    for key, own in changes.items():
        journal.announce(key, own)
    pending = {key for key, own in changes.items() if own.is_pending}
    plans = [plan.only(pending) for plan in plans]
    scans = [scan for plan in plans for scan in plan.scans]
    for scan in scans:
        journal.tell(scan.key, scan.notes, is_general=True)
    n_images = sum(len(plan.scan.runs) for plan in scans) + sum(len(plan.diffusion) for plan in plans)
    init_subjects_wf(plans, _with_threads(settings, n_images or len(plans))).supervise(journal, advance)


def _analyse_group(settings: Settings) -> None:
    journal, pending = Journal(settings.out_dir), []
    try:
        with notes.collecting() as made:
            plan = plan_group(settings)
    except GcmError:
        notes.add(made)
        _refresh_group_page(settings)
        raise
    journal.tell(RecordKey(), made)
    for key, error in plan.failures:
        journal.fail(key, error)
    for cohort in plan.cohorts:
        changes = planned_changes(settings.out_dir, cohort.key, cohort.units)
        journal.announce(cohort.key, changes)
        if changes.is_pending:
            pending.append(cohort.only(cohort.units.keys() - changes.kept))
    with progress_bar("Group", 1) as advance:
        init_cohorts_wf(pending, settings).supervise(journal, advance)
    if journal.has_repeats:
        notes.inform("Some of these warnings hold for several analyses. The report and the log have each one's own.")
    journal.raise_failures()


def _refresh_group_page(settings: Settings) -> None:
    """When nothing can be planned, the earlier results stay, and their page must say whether they are stale."""
    if page_path(settings.out_dir, "group").is_file():
        with suppress(GcmError), notes.collecting(), locking(settings.out_dir, ["group"]):
            finish_folder(RecordKey(), settings, report=not settings.no_report)


def _rebuild_reports(owners: Sequence[RecordKey], settings: Settings) -> None:
    out_dir, lacking = settings.out_dir, []
    complete_interrupted(out_dir, [owner.folder_name for owner in owners])
    for owner in owners:
        if any(record.is_finished for record in find_records(out_dir, owner.folder_name)):
            with locking(out_dir, [owner.folder_name]):
                finish_folder(owner, settings, report=True, is_forced=True)
        else:
            lacking.append(owner.folder_name)
    if len(lacking) == len(owners) or (lacking and settings.participant_label):
        who = notes.listing(lacking) if lacking else "any subject"
        raise MissingError(f"{out_dir} has no finished results for {who}. Run without --reports-only first.")


def _with_threads(settings: Settings, n_parallel_jobs: int) -> Settings:
    """Returns them with the CPUs shared among that many jobs, unless --omp-nthreads says otherwise."""
    cpus = cpu_limit(settings)
    return replace(settings, omp_nthreads=min(cpus, settings.omp_nthreads or max(1, cpus // n_parallel_jobs)))
