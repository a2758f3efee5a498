"""What the participant level will do, and all that is wrong with it, known before the runs are read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from gcm_bids import notes
from gcm_bids.effects.contrasts import Contrast, resolve_contrast, split_contrast
from gcm_bids.errors import GcmError, MissingError, UsageError, concerning
from gcm_bids.inputs.atlases.label_images import atlas_files
from gcm_bids.inputs.atlases.region_facts import facts_of_series, series_atlas_files
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.bids.discovery import Candidates, Finder
from gcm_bids.inputs.bids.regional import settle_input
from gcm_bids.inputs.runs.bold import expected_geometry
from gcm_bids.inputs.runs.diffusion import Dwi, find_dwi_files, inspect_dwi
from gcm_bids.inputs.runs.provenance import describe_software, describe_space
from gcm_bids.inputs.runs.scan import Scan, file_stamp, inspect_scan
from gcm_bids.inputs.seeds.plan import SeedPlan, plan_seeds, require_trial_types
from gcm_bids.io.names import file_stem, for_subject, without
from gcm_bids.model.summaries import Entities
from gcm_bids.prepare.conditions import resolve_types
from gcm_bids.prepare.modulators import weighted_events
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.checks import check_methods
from gcm_bids.settings.options import STIMULUS
from gcm_bids.steps.differences import foresee_differences
from gcm_bids.store.output_folder import check_output_folder
from gcm_bids.store.records import find_records, foresee_changes
from gcm_bids.store.transaction import complete_interrupted
from gcm_bids.store.units import Changes, Unit
from gcm_bids.workflows.planning import units as wanted
from gcm_bids.workflows.planning.early_checks import check_diffusion_seeds, check_scan

Found = TypeVar("Found")


@dataclass(frozen=True)
class ScanPlan:
    scan: Scan
    seeds: tuple[SeedPlan, ...]
    notes: tuple[notes.Note, ...]
    stamp: tuple[tuple[int, int], ...]  # of the atlas
    units: dict[str, Unit]

    @property
    def entities(self) -> dict[str, str]:
        return self.scan.entities


@dataclass(frozen=True)
class DwiPlan:
    dwi: Dwi
    units: dict[str, Unit]

    @property
    def entities(self) -> Entities:
        return self.dwi.entities


@dataclass
class SubjectPlan:
    folder_name: str
    scans: list[ScanPlan] = field(default_factory=list)
    failures: list[tuple[dict[str, str], GcmError]] = field(default_factory=list)
    diffusion: list[DwiPlan] = field(default_factory=list)
    selected: list[Path] = field(default_factory=list)  # the images, usable or not
    contrasts: list[tuple[Contrast, dict[str, str]]] = field(default_factory=list)  # with each one's entities
    nothing_found: MissingError | None = None

    def only(self, pending: Sequence[Entities]) -> "SubjectPlan":
        scans = [scan for scan in self.scans if scan.entities in pending]
        return replace(self, scans=scans, diffusion=[dwi for dwi in self.diffusion if dwi.entities in pending])

    def foresee(self, out_dir: Path) -> list[tuple[Entities, Changes]]:
        """What the plan does to each record, with the differences that it makes or outdates."""
        plans: list[ScanPlan | DwiPlan] = [*self.scans, *self.diffusion]
        changes = [(plan.entities, foresee_changes(out_dir, plan.entities, plan.units)) for plan in plans]
        planned = [(plan.entities, plan.units) for plan in self.scans]
        return changes + foresee_differences(out_dir, self.folder_name, self.contrasts, planned, changes)

    @contextmanager
    def noting_failure(self, entities: dict[str, str]) -> Iterator[None]:
        try:
            yield
        except GcmError as error:
            self.failures.append((entities, error))


def open_input(settings: Settings) -> tuple[Dataset, list[str], Settings]:
    """The dataset, the subjects to analyse, and the checked settings with the defaults that this input calls for."""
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
    plan = SubjectPlan(f"sub-{subject}")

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
        notes.warn(f"{plan.folder_name}: {plan.nothing_found}")
        plan.nothing_found = None
    plan.selected += images
    for candidates in scans:
        with plan.noting_failure(candidates.entities):
            _plan_scan(plan, finder, candidates, settings)
    for path in images:
        with plan.noting_failure({"sub": subject}):
            dwi, of_scans = inspect_dwi(finder, path), {file_stem(scan.entities): scan.units for scan in plan.scans}
            check_diffusion_seeds(dwi, settings)
            plan.diffusion.append(DwiPlan(dwi, wanted.of_dwi(dwi, of_scans, settings)))
    for text in settings.contrast if plan.scans else ():
        try:
            plan.contrasts += _plan_contrast(text, plan, finder.dataset, settings)
        except MissingError as error:  # a UsageError holds for every subject, and stops them before any work
            plan.failures.append(({"sub": subject}, error))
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
    plan.scans.append(ScanPlan(scan, seeds, tuple(made), stamp, wanted.of_scan(scan, seeds, stamp, settings)))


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


def _plan_contrast(
    text: str, plan: SubjectPlan, dataset: Dataset, settings: Settings
) -> list[tuple[Contrast, dict[str, str]]]:
    """One difference for each task and session that has both sides, of which one may be from an earlier run."""
    now = [scan.entities | {"cond": spec.label} for scan in plan.scans for spec in settings.condition]
    now += [scan.entities for scan in plan.scans]
    earlier = [
        a.entities
        for a in find_records(settings.out_dir, plan.folder_name)
        if a.is_finished and "contrast" not in a.entities
    ]
    try:
        contrast = resolve_contrast(text, now + earlier)
    except UsageError:
        for key in ("task", "ses"):
            own = [entities[key] for entities in now + earlier if key in entities]
            if not split_contrast(text, own, f"{key}-") and split_contrast(text, dataset.labels(key), f"{key}-"):
                raise MissingError(
                    f"--contrast {text}: this subject lacks one side, and has {key} "
                    f"{notes.listing(dict.fromkeys(own))}."
                ) from None
        if settings.group_column:  # it may name the groups, which is for the group level
            return []
        raise

    def difference_of(entities: dict[str, str]) -> dict[str, str]:
        return contrast.replacing(without(entities, "cond"))

    first, second = (
        [difference_of(e) for e in now + earlier if e.get(contrast.key) == label]
        for label in (contrast.first, contrast.second)
    )
    affected = [difference_of(entities) for entities in now]
    differences = {file_stem(entities): entities for entities in first if entities in second and entities in affected}
    if not differences:
        raise MissingError(
            f"--contrast {text}: its two sides never share their task, session and space. Choose another."
        )
    return [(contrast, entities) for entities in differences.values()]
