"""Which finished results make up each group analysis."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import DataError, GcmError, MissingError, concerning
from gcm_bids.group.checks import check_plan
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.contrasts import asked_contrasts, choose_contrasts
from gcm_bids.group.planning.participant_tables import ParticipantTables
from gcm_bids.group.planning.participants import read_variables
from gcm_bids.group.planning.pooling import EligibleRecords, form_cohorts
from gcm_bids.group.planning.quality import quality_of
from gcm_bids.group.planning.selection import (
    Selection,
    by_shared_space,
    by_task,
    chosen_subjects,
    failed_subjects,
    has_maps,
    is_finished_in,
    outdated_in_task,
    select_records,
)
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.io.nifti import require_image
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings import Settings
from gcm_bids.settings.resources import require_memory
from gcm_bids.store.outdated import InputWatch
from gcm_bids.store.records import Record
from gcm_bids.store.transaction import complete_interrupted

_MANY_RELABELLINGS = 10**6


@dataclass
class GroupPlan:
    cohorts: list[Cohort] = field(default_factory=list)
    failures: list[tuple[RecordKey, GcmError]] = field(default_factory=list)  # which stop no other result


def plan_group(settings: Settings, watch: InputWatch | None = None) -> GroupPlan:
    """Returns the cohorts of each task: plain, and for each contrast. Raises an error where nothing can be tested."""
    subjects = chosen_subjects(settings)
    if not settings.dry_run:
        complete_interrupted(settings.out_dir, ["group", *(f"sub-{subject}" for subject in subjects)])
    selection = select_records(subjects, settings, watch or InputWatch(settings))
    if settings.group_mask and has_maps(selection.finished):
        with concerning("--mask: "):
            require_image(settings.group_mask)
    for warning in selection.outdated:
        notes.warn(warning)
    tables = ParticipantTables(settings, sorted({record.key.subject for record in selection.finished}))
    variables = _variables_of_any_task(tables, selection, settings)
    contrasts, plan = choose_contrasts(selection, variables, settings), GroupPlan()
    for contrast in [None, *contrasts]:
        for task, records in by_task(selection.scans, contrast).items():
            try:
                with notes.told_once() as remarks:
                    own = read_variables(tables, _sessions(records), settings)
                    own = own.with_quality(quality_of(records), settings.max_mean_fd)
                    eligible = list(_eligible_records(task, records, subjects, contrast, own, settings))
            except DataError as error:
                plan.failures.append((RecordKey(task=task.task), error))
                continue
            outdated = outdated_in_task(selection.outdated, task, contrast)
            for each in eligible:
                _add_cohorts(plan, replace(each, outdated=outdated, remarks=tuple(remarks)), settings)
    _require_something_to_test(plan, contrasts, bool(asked_contrasts(settings, variables)), selection, settings.out_dir)
    check_plan(plan.cohorts, settings)
    for cohort in plan.cohorts:
        _require_room(cohort, settings)
        _tell_of_columns(cohort)
    return plan


def _variables_of_any_task(tables: ParticipantTables, selection: Selection, settings: Settings) -> SubjectVariables:
    """Returns those of the first task that has them, for the names of the groups. Each task tells of its own later."""
    problems = []
    for records in by_task(selection.finished, None).values():
        try:
            with notes.collecting():
                return read_variables(tables, _sessions(records), settings)
        except DataError as error:
            problems.append(error)
    raise problems[0]


def _sessions(records: Sequence[Record]) -> dict[str, set[str]]:
    """Returns the labels of each subject's finished sessions."""
    sessions = defaultdict(set)
    for record in (record for record in records if record.is_finished):
        sessions[record.key.subject].add(record.key.session)
    return dict(sessions)


def _eligible_records(
    task: RecordKey,
    records: list[Record],
    subjects: list[str],
    contrast: Contrast | None,
    variables: SubjectVariables,
    settings: Settings,
) -> Iterator[EligibleRecords]:
    """Yields the usable records of one task, in each space that all its subjects have."""
    failed = dict.fromkeys(sorted(failed_subjects(records)), "its participant level failed or has not finished")
    excluded = variables.left_out | failed
    reasons = dict.fromkeys(subjects, f"it has no results for {contrast or 'task-' + task.task}") | excluded
    usable = [each for each in records if is_finished_in(each, settings.space) and each.key.subject not in excluded]
    key = replace(task, design=settings.design or "")
    if tested := variables.tested:
        key = replace(key, by=tested.label) if contrast else replace(key, contrast=tested.label)
    for space, own in by_shared_space(usable, contrast).items():
        yield EligibleRecords(replace(key, space=space), own, contrast, variables, reasons)


def _tell_of_columns(cohort: Cohort) -> None:
    for name, taken_as in cohort.variables.in_words(cohort.subjects).items():
        notes.inform(f"{name} is taken as {taken_as}.")


def _add_cohorts(plan: GroupPlan, eligible: EligibleRecords, settings: Settings) -> None:
    cohorts, refusals = form_cohorts(eligible, settings)
    plan.cohorts += cohorts
    for error in refusals:
        if eligible.contrast and not asked_contrasts(settings, eligible.variables):
            notes.warn(f"Not tested: {eligible.contrast}, for {error}")
        else:
            plan.failures.append((eligible.key, error))


def _require_something_to_test(
    plan: GroupPlan, contrasts: list[Contrast], are_asked: bool, selection: Selection, out_dir: Path
) -> None:
    if plan.failures and not plan.cohorts:
        raise plan.failures[0][1]
    if selection.outdated and all(len(cohort.subjects) == 1 for cohort in plan.cohorts):
        raise DataError("Too few subjects have results that are up to date. Renew those that are stale.")
    tested = {cohort.contrast for cohort in plan.cohorts}
    for contrast in (contrast for contrast in contrasts if contrast not in tested and not plan.failures):
        problem = (
            f"No subject has {'current' if selection.outdated else 'finished'} results for both sides of {contrast}."
        )
        remedy = (
            "Renew those that are stale." if selection.outdated else "To compare different people, use --group-column."
        )
        if are_asked:
            raise MissingError(f"{problem} {remedy}")
        notes.warn(f"{problem} It is not tested.")
    if not plan.cohorts:
        raise MissingError(f"No subject in {out_dir} is left to test. Finish the participant level first.")
    if all(len(cohort.subjects) == 1 and cohort.cases for cohort in plan.cohorts):
        raise DataError(
            f"A group needs at least 2 subjects, and only sub-{plan.cohorts[0].subjects[0]} has results. Add more."
        )


def _require_room(cohort: Cohort, settings: Settings) -> None:
    n_subjects = len(cohort.subjects)
    if settings.n_perm > _MANY_RELABELLINGS and n_subjects > 1:
        n_relabellings = min(settings.n_perm, cohort.variables.design(cohort.subjects).n_possible)
        what = f"{n_relabellings:,} relabellings of {n_subjects} subjects"
        require_memory(n_relabellings * (n_subjects + 16), what, "Lower --n-perm.", settings)
