"""Which seeds a scan gets, checked before the runs are read."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.errors import MissingError, Problems, UsageError
from gcm_bids.inputs.atlases.built_in import require_fit
from gcm_bids.inputs.producers import advice_on
from gcm_bids.inputs.runs.bold import brain_grid
from gcm_bids.inputs.runs.run import Run, file_stamp
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.seeds.places import members_of, require_label
from gcm_bids.inputs.space.names import NATIVE_SPACES, check_space, is_adult_mni
from gcm_bids.io.names import both_hemispheres, for_subject
from gcm_bids.io.nifti import require_image
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import as_grid
from gcm_bids.prepare.events import trial_types
from gcm_bids.prepare.glm_expression import parse_glm_expression
from gcm_bids.prepare.seeds import SEARCH_RADIUS
from gcm_bids.settings import Settings
from gcm_bids.settings.atlases import ATLASES
from gcm_bids.settings.seeds import EXAMPLES, AtlasRegion, GlmPeak, Place, Region, SeedSpec, Sphere

POSTERIOR_CINGULATE = Sphere((0, -52, 26))


@dataclass(frozen=True)
class SeedPlan:
    spec: SeedSpec  # as the user gave it
    place: Place  # with the subject filled in
    within: Place | None
    definition: str  # all that decides the seed; subjects are pooled only if it is the same
    stamp: tuple[tuple[int, int], ...]

    @property
    def files(self) -> list[Path]:
        return [each for path in _files_of(self.place, self.within) for each in both_hemispheres(path)]

    @property
    def content(self) -> str:
        """Returns a digest of the definition, with its files' content in place of their paths; "" without files."""
        held = [hashlib.sha256(path.read_bytes()).hexdigest() for path in self.files]
        rest = re.sub(r"(^|(?<=, within ))(?!glm:).*?\.(nii(\.gz)?|gii)(?=:|,|$)", "", self.definition)
        return hashlib.sha256(f"{held}{rest}".encode()).hexdigest()[:16] if held else ""

    @classmethod
    def of(cls, spec: SeedSpec, within: Place | None = None) -> "SeedPlan":
        """Returns the plan of a seed for one image, outside any dataset."""
        return cls(spec, spec.place, within, str(spec.place), ())


def plan_seeds(scan: Scan, geometry: Geometry, settings: Settings) -> tuple[SeedPlan, ...]:
    subject = scan.entities["sub"]
    limits = {spec.name: place_for(subject, spec.place) for spec in settings.seed_within}
    is_unasked_native = settings.space == "auto" and scan.entities.get("space", "") in NATIVE_SPACES
    problems, plans = Problems(), []
    for spec in settings.seed or ((_default_seed(scan),) if settings.needs_a_seed else ()):
        place, within = place_for(subject, spec.place), limits.get(spec.name)
        is_doubtful = is_unasked_native and any(isinstance(each, Sphere) for each in (place, within))
        if is_doubtful:
            notes.warn(
                f"The coordinates of {spec.name} are taken in native space, not in MNI space. If that is meant, give "
                "--space native."
            )
        doubt = ", in native space and not in MNI space" if is_doubtful else ""
        with problems.noting(f"Seed {spec.name}{doubt}: "):
            _check_seed(place, within, scan, geometry, settings)
        stamp = file_stamp([each for file in _files_of(place, within) for each in both_hemispheres(file)])
        plans.append(SeedPlan(spec, place, within, _definition(spec, scan.runs[0].is_grid, settings), stamp))
    problems.raise_any()
    return tuple(plans)


def _files_of(*places: Place | None) -> list[Path]:
    return [Path(place.path) for place in places if isinstance(place, Region)]


def _check_seed(place: Place, within: Place | None, scan: Scan, geometry: Geometry, settings: Settings) -> None:
    for file in _files_of(place, within):
        require_image(file)
        check_space(file, scan.space, scan.entities["sub"], geometry)
    for region in (each for each in (place, within) if isinstance(each, AtlasRegion)):
        require_fit(ATLASES[region.atlas], scan.space, geometry)
    if isinstance(place, GlmPeak):
        parse_glm_expression(place.contrast, require_trial_types(scan, "A GLM seed"))
    sought, radius = (within, SEARCH_RADIUS) if isinstance(place, GlmPeak) else (place, settings.seed_radius)
    if isinstance(sought, Region) and not settings.dry_run:  # the step that reads it tells the rest
        require_label(sought)
    else:
        _require_in_brain(scan.runs[0], sought, radius, geometry)


def _definition(spec: SeedSpec, is_grid: bool, settings: Settings) -> str:
    place = "glm:all events" if spec.place == GlmPeak("") else str(spec.place)
    parts = [place] + [f"within {limit.place}" for limit in settings.seed_within if limit.name == spec.name]
    if isinstance(spec.place, Sphere | GlmPeak):
        parts.append(f"radius {settings.seed_radius:g} mm")
    if isinstance(spec.place, GlmPeak):
        parts.append(f"GLM smoothing {settings.glm_fwhm if is_grid else 0:g} mm")
    return ", ".join(parts)


def _require_in_brain(run: Run, place: Place | None, radius: float, geometry: Geometry) -> None:
    """Refuse a place outside the brain, as far as that is quickly known, so that a typing error costs no run."""
    if place is None or (isinstance(place, Sphere) and run.is_grid and _may_be_in_brain(place, geometry)):
        return
    if isinstance(place, Sphere) and run.is_grid and not run.alignment.to_template:
        geometry = brain_grid(run)  # so that the message can name the nearest place in the brain
    members_of(place, geometry, radius)


def _may_be_in_brain(sphere: Sphere, geometry: Geometry) -> bool:
    grid = as_grid(geometry)
    return bool(grid.lookup(grid.mask, grid.indices_of(np.array([sphere.centre])))[0])


def place_for(subject: str, place: Place) -> Place:
    return Region(str(for_subject(place.path, subject)), place.label) if isinstance(place, Region) else place


def require_trial_types(scan: Scan, purpose: str) -> list[str]:
    types = trial_types([run.events() for run in scan.runs])
    if not types:
        remedy = "Add its events.tsv, or leave this task out with --task-id."
        if scan.runs[0].files.is_preprocessed:
            remedy = advice_on("no_events")
        remedy = scan.runs[0].files.near_misses.get("events") or remedy
        raise MissingError(f"{purpose} needs events, and {scan.runs[0].name} has none. {remedy}")
    return types


def _default_seed(scan: Scan) -> SeedSpec:
    if any(run.events() for run in scan.runs):
        notes.inform("No --seed was given, so the seed 'peak' is the peak of all events against baseline.")
        return SeedSpec("peak", GlmPeak(""))
    if near := scan.runs[0].files.near_misses.get("events"):
        notes.warn(f"{scan.runs[0].name} has no events. {near}")
    if regions := scan.runs[0].regions:
        raise UsageError(f"Maps of regional series need a seed, as in --seed 'A=region:{regions[0]}'.")
    if not is_adult_mni(scan.entities.get("space", "")):
        raise UsageError(
            f"There is no default seed for data that have no events and are not in MNI space of adults (they are in "
            f"{scan.space}). Try {EXAMPLES}."
        )
    report = notes.inform if "rest" in scan.entities["task"].lower() else notes.warn
    report(f"No --seed was given and no events were found, so the seed 'PCC' is a sphere at {POSTERIOR_CINGULATE}.")
    return SeedSpec("PCC", POSTERIOR_CINGULATE)
