"""What the participant level will do, and all that is wrong with it, known before the runs are read."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from gcm_bids import notes
from gcm_bids.errors import GcmError, MissingError, UsageError, concerning
from gcm_bids.inputs.atlases.label_images import atlas_files
from gcm_bids.inputs.atlases.region_facts import facts_of_series, series_atlas_files
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.bids.discovery import Candidates, Finder
from gcm_bids.inputs.bids.regional import settle_input
from gcm_bids.inputs.runs.bold import expected_geometry
from gcm_bids.inputs.runs.diffusion import Dwi, find_dwi_files, inspect_dwi
from gcm_bids.inputs.runs.provenance import describe_software, describe_space
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.inputs.runs.scan import Scan, inspect_scan
from gcm_bids.inputs.seeds.plan import SeedPlan, plan_seeds, require_trial_types
from gcm_bids.io.names import for_subject
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey
from gcm_bids.prepare.conditions import resolve_types
from gcm_bids.prepare.modulators import weighted_events
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.checks import check_methods
from gcm_bids.settings.options import STIMULUS
from gcm_bids.store.changes import Changes
from gcm_bids.store.output_folder import check_output_folder
from gcm_bids.store.records import find_records, planned_changes
from gcm_bids.store.transaction import complete_interrupted
from gcm_bids.store.units import Unit
from gcm_bids.workflows.planning.differences import changes_to_differences, plan_differences
from gcm_bids.workflows.planning.early_checks import check_diffusion_seeds, check_scan
from gcm_bids.workflows.planning.units import units_of_dwi, units_of_scan

Found = TypeVar("Found")


@dataclass(frozen=True)
class ScanPlan:
    dataset: Dataset
    scan: Scan
    seeds: tuple[SeedPlan, ...]
    notes: tuple[notes.Note, ...]
    atlas_stamp: tuple[tuple[int, int], ...]  # changes with the atlas's files
    units: dict[str, Unit]

    @property
    def key(self) -> RecordKey:
        return RecordKey.of(self.scan.entities)


@dataclass(frozen=True)
class DwiPlan:
    dataset: Dataset
    dwi: Dwi
    units: dict[str, Unit]

    @property
    def key(self) -> RecordKey:
        return RecordKey.of(self.dwi.entities)


@dataclass
class SubjectPlan:
    key: RecordKey
    scans: list[ScanPlan] = field(default_factory=list)
    diffusion: list[DwiPlan] = field(default_factory=list)
    contrasts: list[tuple[Contrast, RecordKey]] = field(default_factory=list)  # with the key of each difference
    selected: list[Path] = field(default_factory=list)  # the images, usable or not
    failures: list[tuple[RecordKey, GcmError]] = field(default_factory=list)
    nothing_found: MissingError | None = None

    @property
    def record_keys(self) -> list[RecordKey]:
        return [scan.key for scan in self.scans] + [dwi.key for dwi in self.diffusion]

    @property
    def results(self) -> set[tuple[RecordKey, str]]:
        """The record and the name of each that it makes or keeps."""
        plans: list[ScanPlan | DwiPlan] = [*self.scans, *self.diffusion]
        return {(plan.key, name) for plan in plans for name in plan.units}

    def only(self, pending: Collection[RecordKey]) -> "SubjectPlan":
        scans = [scan for scan in self.scans if scan.key in pending]
        return replace(self, scans=scans, diffusion=[dwi for dwi in self.diffusion if dwi.key in pending])

    def changes(self, out_dir: Path) -> dict[RecordKey, Changes]:
        """Returns what the plan does to each record, with the differences that it makes or outdates."""
        plans: list[ScanPlan | DwiPlan] = [*self.scans, *self.diffusion]
        changes = {plan.key: planned_changes(out_dir, plan.key, plan.units) for plan in plans}
        planned = {scan.key: scan.units for scan in self.scans}
        return changes | changes_to_differences(
            find_records(out_dir, self.key.folder_name), self.contrasts, planned, changes
        )

    @contextmanager
    def noting_failure(self, key: RecordKey) -> Iterator[None]:
        try:
            yield
        except GcmError as error:
            self.failures.append((key, error))


def open_input(settings: Settings) -> tuple[Dataset, list[str], Settings]:
    """Returns the dataset, the subjects to analyse, and the checked settings with the defaults for this input."""
    dataset = Dataset.locate(settings)
    check_output_folder(settings, dataset)
    subjects = dataset.subjects(settings.participant_label)
    if not settings.dry_run:
        complete_interrupted(settings.out_dir, (f"sub-{subject}" for subject in subjects))
    settings = settle_input(dataset.preprocessed, subjects, settings)
    check_methods(settings)
    return dataset, subjects, settings


def plan_subjects(dataset: Dataset, subjects: Sequence[str], settings: Settings) -> list[SubjectPlan]:
    finder = Finder(dataset, subjects, settings)
    return [_plan_subject(finder, subject, settings) for subject in subjects]


def _plan_subject(finder: Finder, subject: str, settings: Settings) -> SubjectPlan:
    plan = SubjectPlan(RecordKey(subject))

    def found(find: Callable[[], list[Found]]) -> list[Found]:
        try:
            return find()
        except MissingError as error:
            plan.nothing_found = error
            return []

    needs = {METHODS[name].needs for name in settings.method}
    scans = found(lambda: finder.candidates(subject)) if needs - {"diffusion"} else []
    images = found(lambda: find_dwi_files(finder, subject)) if "diffusion" in needs else []
    if plan.nothing_found and (scans or images):
        notes.warn(f"{plan.key.folder_name}: {plan.nothing_found}")
        plan.nothing_found = None
    plan.selected += images
    for candidates in scans:
        with plan.noting_failure(RecordKey.of(candidates.entities)):
            _plan_scan(plan, finder, candidates, settings)
    for path in images:
        with plan.noting_failure(plan.key):
            dwi, of_scans = inspect_dwi(finder, path), {scan.key: scan.units for scan in plan.scans}
            check_diffusion_seeds(dwi, settings)
            plan.diffusion.append(DwiPlan(finder.dataset, dwi, units_of_dwi(dwi, of_scans, settings)))
    for text in settings.contrast if plan.scans else ():
        try:
            plan.contrasts += plan_differences(text, [scan.key for scan in plan.scans], finder.dataset, settings)
        except MissingError as error:  # a UsageError holds for every subject, and stops them before any work
            plan.failures.append((plan.key, error))
    return plan


def _plan_scan(plan: SubjectPlan, finder: Finder, candidates: Candidates, settings: Settings) -> None:
    with notes.collecting() as made:
        space, runs = finder.runs(candidates)
        plan.selected += [run.bold for run in runs]
        describe_software(finder.dataset)
        scan = inspect_scan(finder.dataset, candidates.entities, space, runs, settings)
        geometry = expected_geometry(scan.runs[0])
        describe_space(scan.space, geometry, settings.series_atlas)
        seeds = plan_seeds(scan, geometry, settings)
        _check_events(scan, settings)
        atlas = for_subject(settings.atlas_pattern, scan.entities["sub"]) if settings.atlas_pattern else None
        check_scan(scan, geometry, seeds, atlas, settings)
        if settings.effects_only:
            notes.inform("With --effects-only, a subject's results are not tested or drawn. The group level does both.")
    with notes.collecting():
        files = series_atlas_files(scan.runs[0].files.bold, settings.series_atlas) if settings.series_atlas else []
        stamp = file_stamp(atlas_files(atlas) if atlas else files)
        if settings.series_atlas and "network" in settings.method:
            facts_of_series(scan.runs[0].files.bold, settings.series_atlas)  # cached, so forked workers need not
    units = units_of_scan(scan, seeds, stamp, settings)
    plan.scans.append(ScanPlan(finder.dataset, scan, seeds, tuple(made), stamp, units))


def _check_events(scan: Scan, settings: Settings) -> None:
    for spec in settings.condition:
        with concerning(f"--condition {spec}: "):
            resolve_types(spec.types, require_trial_types(scan, "A condition"))
    if both := set(settings.modulator) & {spec.name for spec in settings.seed} & set(scan.runs[0].trial_types):
        raise UsageError(f"--modulator {min(both)} is both a seed and a trial type. Rename the seed.")
    for text in set(settings.modulator) - {spec.name for spec in settings.seed}:
        with concerning(f"--modulator {text}: "):
            require_trial_types(scan, "A modulator that is no --seed")
            weighted_events(text, [run.events() for run in scan.runs])
    if any(STIMULUS in text.split("+") for text in settings.given):
        require_trial_types(scan, f"--given {STIMULUS}")
