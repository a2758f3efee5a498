"""`--dry-run`: what would be added, kept and replaced, and every problem that headers, tables and masks show."""

from collections.abc import Collection
from pathlib import Path

from gcm_bids import notes
from gcm_bids.core.arrays import chunks
from gcm_bids.effects.unequal_sides import warn_of_unaligned_sides
from gcm_bids.errors import MissingError
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings import Settings
from gcm_bids.store.changes import Changes
from gcm_bids.store.records import find_records, planned_changes
from gcm_bids.workflows.outdated import OutdatedResults
from gcm_bids.workflows.planning.subjects import SubjectPlan, open_input, plan_subjects
from gcm_bids.workflows.running.journal import Journal


def list_participants(settings: Settings) -> None:
    dataset, subjects, settings = open_input(settings)
    journal, n_files, outdated = Journal(None), 0, OutdatedResults(settings)
    for batch in chunks(len(subjects), 50):
        for plan in plan_subjects(dataset, subjects[batch], settings):
            _list_subject(plan, journal, settings)
            n_files += len(plan.selected)
            outdated.look_at([plan])
    journal.tell_repeats()
    outdated.tell()
    if not n_files and not journal.problems:
        raise MissingError("Nothing would be analysed; see the warnings above.")
    unit = "table" if settings.series_atlas else "image"
    print(f"{notes.count(n_files, unit)} selected; {notes.count(len(journal.problems), 'analysis')} would fail.")
    journal.raise_failures()


def _list_subject(plan: SubjectPlan, journal: Journal, settings: Settings) -> None:
    print(plan.key.folder_name, *(f"  {path}" for path in plan.selected), sep="\n", flush=True)
    for scan in plan.scans:
        seeds = notes.listing(seed.spec for seed in scan.seeds)
        print(f"  → {scan.key}: {notes.count(len(scan.scan.runs), 'run')}; seeds: {seeds}", flush=True)
        journal.tell(scan.key, scan.notes, is_general=True)
    for contrast, key in plan.contrasts:
        with notes.collecting() as made:
            warn_of_unaligned_sides(contrast, key)
        journal.tell(key, made)
    changes = plan.changes(settings.out_dir)
    for key, own in changes.items():
        _print_changes(key, own)
    planned = {(key, name) for key, own in changes.items() for name in (*own.kept, *own.may_change)}
    _print_others(settings.out_dir, plan.key, planned)
    for key, error in plan.failures:
        journal.fail(key, error)
    if plan.nothing_found and settings.participant_label:
        journal.fail(plan.key, plan.nothing_found)
    elif plan.nothing_found:
        notes.warn(f"{plan.key.folder_name} would be skipped: {plan.nothing_found}")


def list_group(settings: Settings) -> None:
    journal = Journal(None)
    with notes.told_once():
        plan = plan_group(settings)
    for cohort in plan.cohorts:
        print(f"{cohort.key}: {cohort.variables.tested or 'the mean'} of {notes.listing(cohort.subjects, 60)}")
        _print_changes(cohort.key, planned_changes(settings.out_dir, cohort.key, cohort.units))
        for subject, reason in cohort.left_out.items():
            print(f"  sub-{subject} would be left out: {reason}")
    for key, error in plan.failures:
        journal.fail(key, error)
    _print_others(settings.out_dir, RecordKey(), {(each.key, name) for each in plan.cohorts for name in each.units})
    journal.raise_failures()


def _print_changes(key: RecordKey, changes: Changes) -> None:
    lines = [("add", name, "") for name in changes.added] + [("keep", name, " (up to date)") for name in changes.kept]
    lines += [("replace", name, f" (they {reason})") for name, reason in changes.replaced.items()]
    lines += [
        ("replace", name, f" (if the values differ; they {reason})") for name, reason in changes.rechecked.items()
    ]
    for verb, name, reason in lines:
        print(f"  {verb:8}{key}: {name}{reason}", flush=True)


def _print_others(out_dir: Path, owner: RecordKey, planned: Collection[tuple[RecordKey, str]]) -> None:
    for record in find_records(out_dir, owner.folder_name):
        for name in (name for name in record.units if (record.key, name) not in planned):
            print(f"  {'keep':8}{record.key}: {name} (not asked for now)", flush=True)
