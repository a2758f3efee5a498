"""`--dry-run`: what would be added, kept and replaced, and every problem that headers, tables and masks show."""

from collections.abc import Collection
from pathlib import Path

from gcm_bids import notes
from gcm_bids.core.arrays import chunks
from gcm_bids.errors import MissingError
from gcm_bids.group.checks.unequal_fits import warn_of_unaligned_sides
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.io.names import file_stem
from gcm_bids.model.summaries import Entities
from gcm_bids.settings import Settings
from gcm_bids.store.output_folder import check_output_folder
from gcm_bids.store.records import find_records, foresee_changes
from gcm_bids.store.units import Changes
from gcm_bids.workflows.planning.subjects import open_input, plan_subjects
from gcm_bids.workflows.running.journal import Journal


def list_participants(settings: Settings) -> int:
    dataset, subjects, settings = open_input(settings)
    journal, n_files = Journal(None), 0
    for batch in chunks(len(subjects), 50):
        for plan in plan_subjects(dataset, subjects[batch], settings):
            print(plan.folder_name, *(f"  {path}" for path in plan.selected), sep="\n", flush=True)
            n_files += len(plan.selected)
            for scan in plan.scans:
                seeds = notes.listing(seed.spec for seed in scan.seeds)
                print(
                    f"  → {file_stem(scan.entities)}: {notes.count(len(scan.scan.runs), 'run')}; seeds: {seeds}",
                    flush=True,
                )
                journal.tell(scan.entities, scan.notes, is_general=True)
            for contrast, entities in plan.contrasts:
                with notes.collecting() as made:
                    warn_of_unaligned_sides(contrast, entities)
                journal.tell(entities, made)
            foreseen = plan.foresee(settings.out_dir)
            for entities, changes in foreseen:
                _print_changes(entities, changes)
            planned = {(file_stem(e), name) for e, changes in foreseen for name in (*changes.kept, *changes.at_stake)}
            _print_others(settings.out_dir, plan.folder_name, planned)
            for entities, error in plan.failures:
                journal.fail(entities, error)
            if plan.nothing_found and settings.participant_label:
                journal.fail({"sub": plan.folder_name.removeprefix("sub-")}, plan.nothing_found)
            elif plan.nothing_found:
                notes.warn(f"{plan.folder_name} would be skipped: {plan.nothing_found}")
    journal.tell_repeats()
    if not n_files and not journal.errors:
        raise MissingError("Nothing would be analysed; see the warnings above.")
    unit = "table" if settings.series_atlas else "image"
    print(f"{notes.count(n_files, unit)} selected; {notes.count(len(journal.errors), 'analysis')} would fail.")
    return journal.exit_status


def list_group(settings: Settings) -> int:
    check_output_folder(settings)
    plan, journal = plan_group(settings), Journal(None)
    for cohort in plan.cohorts:
        print(f"{file_stem(cohort.entities)}: {cohort.variables.description} of {notes.listing(cohort.subjects, 60)}")
        _print_changes(cohort.entities, foresee_changes(settings.out_dir, cohort.entities, cohort.units))
        for subject, reason in cohort.left_out.items():
            print(f"  sub-{subject} would be left out: {reason}")
    for entities, error in plan.failures:
        journal.fail(entities, error)
    planned = {(file_stem(cohort.entities), name) for cohort in plan.cohorts for name in cohort.units}
    _print_others(settings.out_dir, "group", planned)
    return journal.exit_status


def _print_changes(entities: Entities, changes: Changes) -> None:
    lines = [("add", name, "") for name in changes.added] + [("keep", name, " (up to date)") for name in changes.kept]
    lines += [("replace", name, f" (they {reason})") for name, reason in changes.replaced.items()]
    lines += [
        ("replace", name, f" (if the values differ; they {reason})") for name, reason in changes.rechecked.items()
    ]
    for verb, name, reason in lines:
        print(f"  {verb:8}{file_stem(entities)}: {name}{reason}", flush=True)


def _print_others(out_dir: Path, folder_name: str, planned: Collection[tuple[str, str]]) -> None:
    for record in find_records(out_dir, folder_name):
        for name in (name for name in record.units if (file_stem(record.entities), name) not in planned):
            print(f"  {'keep':8}{file_stem(record.entities)}: {name} (not asked for now)", flush=True)
