"""Which seeds a scan gets, checked before any voxel is read."""

from dataclasses import dataclass
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import MissingError, Problems, UsageError
from gcm_bids.io.names import for_subject
from gcm_bids.io.nifti import require_image
from gcm_bids.io.scan import Scan, file_stamp
from gcm_bids.prepare.contrasts import parse_contrast
from gcm_bids.prepare.events import trial_types
from gcm_bids.settings import Settings
from gcm_bids.settings.options import MAP_METHODS
from gcm_bids.settings.seeds import EXAMPLES, GlmPeak, Place, Region, SeedSpec, Sphere

POSTERIOR_CINGULATE = Sphere((0, -52, 26))


@dataclass(frozen=True)
class SeedPlan:
    spec: SeedSpec  # as the user gave it
    place: Place  # with the subject filled in
    within: Place | None
    stamp: tuple[tuple[int, int], ...]


def plan_seeds(scan: Scan, settings: Settings) -> tuple[SeedPlan, ...]:
    subject = scan.entities["sub"]
    limits = {spec.name: place_for(subject, spec.place) for spec in settings.seed_within}
    problems, plans = Problems(), []
    for spec in settings.seed or ((_default_seed(scan),) if set(settings.method) & set(MAP_METHODS) else ()):
        place, within = place_for(subject, spec.place), limits.get(spec.name)
        files = [Path(region.path) for region in (place, within) if isinstance(region, Region)]
        with problems.noting(f"Seed {spec.name}: "):
            for file in files:
                require_image(file)
            if isinstance(place, GlmPeak):
                parse_contrast(place.contrast, require_trial_types(scan, "A GLM seed"))
        plans.append(SeedPlan(spec, place, within, file_stamp(files)))
    problems.raise_any()
    return tuple(plans)


def place_for(subject: str, place: Place) -> Place:
    return Region(str(for_subject(place.path, subject)), place.label) if isinstance(place, Region) else place


def require_trial_types(scan: Scan, purpose: str) -> list[str]:
    types = trial_types([run.events() for run in scan.runs])
    if not types:
        remedy = "Add its events.tsv, or leave this task out with --task-id."
        if scan.runs[0].files.is_preprocessed:
            remedy = "fMRIPrep keeps none: give the raw dataset as BIDS_DIR, and its output with --derivatives."
        raise MissingError(f"{purpose} needs events, and {scan.runs[0].name} has none. {remedy}")
    return types


def _default_seed(scan: Scan) -> SeedSpec:
    if any(run.events() for run in scan.runs):
        notes.inform("No --seed was given, so the seed 'peak' is the peak of all events against baseline.")
        return SeedSpec("peak", GlmPeak(""))
    if not scan.entities.get("space", "").startswith("MNI"):
        raise UsageError(
            f"There is no default seed for data that have no events and are not in MNI space. Try {EXAMPLES}."
        )
    report = notes.inform if "rest" in scan.entities["task"].lower() else notes.warn
    report(f"No --seed was given and no events were found, so the seed 'PCC' is a sphere at {POSTERIOR_CINGULATE}.")
    return SeedSpec("PCC", POSTERIOR_CINGULATE)
