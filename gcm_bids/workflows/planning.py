"""What the participant level will do, and all that is wrong with it, known before any voxel is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gcm_bids import notes
from gcm_bids.errors import GcmError, MissingError
from gcm_bids.io.dataset import Dataset
from gcm_bids.io.discovery import Finder
from gcm_bids.io.scan import Scan, inspect_scan
from gcm_bids.io.seed_plan import SeedPlan, plan_seeds
from gcm_bids.settings import Settings


@dataclass(frozen=True)
class ScanPlan:
    scan: Scan
    seeds: tuple[SeedPlan, ...]
    notes: tuple[notes.Note, ...]

    @property
    def entities(self) -> dict[str, str]:
        return self.scan.entities


@dataclass
class SubjectPlan:
    owner: str
    scans: list[ScanPlan] = field(default_factory=list)
    failures: list[tuple[dict[str, str], GcmError]] = field(default_factory=list)
    nothing_found: MissingError | None = None


def plan_subjects(dataset: Dataset, subjects: Sequence[str], settings: Settings) -> list[SubjectPlan]:
    finder = Finder(dataset, subjects, settings)
    return [_plan_subject(finder, subject, settings) for subject in subjects]


def _plan_subject(finder: Finder, subject: str, settings: Settings) -> SubjectPlan:
    plan = SubjectPlan(f"sub-{subject}")
    try:
        found = finder.candidates(subject)
    except MissingError as error:
        plan.nothing_found = error
        return plan
    for candidates in found:
        try:
            with notes.collecting() as made:
                scan = inspect_scan(finder, candidates, settings)
                seeds = plan_seeds(scan, settings)
            plan.scans.append(ScanPlan(scan, seeds, tuple(made)))
        except GcmError as error:
            plan.failures.append((candidates.entities, error))
    return plan
