"""The node that turns seed specifications into columns and series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, traits

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import concerning
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.interfaces.series import Recording, Seed, Seeds
from gcm_bids.io.grid import Grid
from gcm_bids.io.places import members_of, position_in_words
from gcm_bids.io.results import Results
from gcm_bids.io.seed_plan import SeedPlan
from gcm_bids.prepare.contrasts import parse_contrast
from gcm_bids.prepare.denoise import GLM_CUTOFF
from gcm_bids.prepare.events import trial_types
from gcm_bids.prepare.glm import contrast_z
from gcm_bids.prepare.seeds import GLM_ALPHA, SEARCH_RADIUS, bonferroni_z, nearest, within
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import GlmPeak, Place, Region, Sphere


class _SelectSeedsInputs(StepInputs):
    recording = File(exists=True, mandatory=True)
    plans = traits.List(traits.Instance(SeedPlan), usedefault=True)


class SelectSeeds(Step):
    """Find each seed's columns, and average them."""

    input_spec = _SelectSeedsInputs

    def compute(self) -> Seeds:
        recording: Recording = load_result(self.inputs.recording)
        results, seeds, settings = Results("seeds"), [], self.inputs.settings
        if not isinstance(recording.geometry, Grid):
            settings = replace(settings, glm_fwhm=0)
        for plan in self.inputs.plans:
            with concerning(f"Seed {plan.spec.name}: "):
                seeds.append(_select(plan, recording, settings, results))
        return Seeds(tuple(seeds), results)


def _select(plan: SeedPlan, recording: Recording, settings: Settings, results: Results) -> Seed:
    geometry, name = recording.geometry, plan.spec.name
    coordinates = geometry.coordinates()
    searched = None if plan.within is None else members_of(plan.within, geometry, SEARCH_RADIUS)
    summary: dict[str, Any] = {
        "Name": name,
        "Spec": str(plan.spec.place),
        "Definition": _definition(plan, settings),
    }
    if isinstance(plan.place, GlmPeak):
        z = _glm_map(plan.place, recording, settings)
        results.add_statmap({"seed": name}, "glm", "z", z, Contrast=plan.place.contrast or "all events")
        searched = np.ones(len(z), bool) if searched is None else searched
        centre = int(np.flatnonzero(searched)[z[searched].argmax()])
        threshold = bonferroni_z(int(searched.sum()))
        near = within(coordinates, coordinates[centre], settings.seed_radius)
        if not near[centre]:  # no mesh, so no distances
            near = searched if plan.within else np.arange(len(z)) == centre
            notes.warn(f"Seed {name}: without a mesh, it is the peak alone, or what is significant in --seed-within.")
        members = searched & near & (z >= min(threshold, z[centre]))
        summary |= {"PeakZ": z[centre], "ThresholdZ": threshold}
        if z[centre] < threshold:
            notes.warn(
                f"Seed {name}: the contrast's peak (z = {z[centre]:.1f}) is under the threshold of {threshold:.1f}, so "
                f"the seed is that one {geometry.unit} and may be noise. Narrow the search with --seed-within."
            )
    else:
        members = members_of(plan.place, geometry, settings.seed_radius)
        centre = int(np.flatnonzero(members)[nearest(coordinates[members], coordinates[members])])
    columns = np.flatnonzero(members)
    is_placed = np.isfinite(coordinates[centre]).all()
    summary |= {"Size": len(columns), "Centre": np.round(coordinates[centre], 1) if is_placed else None}
    where = f" at {position_in_words(coordinates[centre])}" if is_placed else ""
    notes.inform(f"Seed {name}: {notes.count(len(columns), geometry.unit)}{where}.")
    _describe(plan, settings)
    results.add_map({"seed": name}, "mask", members, Type="ROI", Description="The seed", Seed=summary)
    results.summaries.append(summary)
    return Seed(name, columns, centre, recording.mean_series(columns), None if plan.within is None else searched)


def _glm_map(place: GlmPeak, recording: Recording, settings: Settings) -> Array:
    runs, events = recording.glm_runs(), [run.events() for run in recording.scan.runs]
    further_fwhm = np.sqrt(max(settings.glm_fwhm**2 - settings.smoothing_fwhm**2, 0))
    smooth = recording.geometry.smoother(further_fwhm) if further_fwhm else lambda series: series

    def load_run(index: int) -> Array:
        return smooth(recording.before_denoising(index))

    types = trial_types(events)
    weights = parse_contrast(place.contrast, types)
    z, used = contrast_z(load_run, runs, events, types, weights, every_type_needed=bool(place.contrast))
    if skipped := [run.name for index, run in enumerate(recording.scan.runs) if index not in used]:
        notes.warn(f"{place} cannot be estimated in {notes.listing(skipped)}, so the GLM uses the other runs.")
    return np.nan_to_num(z)


def _definition(plan: SeedPlan, settings: Settings) -> str:
    """All that decides the seed. Subjects are pooled only if this is the same."""
    place = "glm:all events" if plan.place == GlmPeak("") else str(plan.spec.place)
    parts = [place] + [f"within {s.place}" for s in settings.seed_within if s.name == plan.spec.name]
    if not isinstance(plan.place, Region):
        parts.append(f"radius {settings.seed_radius:g} mm")
    if isinstance(plan.place, GlmPeak):
        parts.append(f"GLM smoothing {settings.glm_fwhm:g} mm")
    return ", ".join(parts)


def _describe(plan: SeedPlan, settings: Settings) -> None:
    def in_words(place: Place, radius: float) -> str:
        if isinstance(place, Sphere):
            return f"a sphere of {radius:g} mm radius at ({place})"
        assert isinstance(place, Region)
        return f"{'the mask' if place.label is None else f'label {place.label} of'} {Path(place.path).name}"

    if not isinstance(plan.place, GlmPeak):
        notes.describe(f"The seed {plan.spec.name} was the mean of {in_words(plan.spec.place, settings.seed_radius)}.")
        return
    contrast = f"'{plan.place.contrast}'" if plan.place.contrast else "of all events against baseline"
    limits = [f" in {in_words(s.place, SEARCH_RADIUS)}" for s in settings.seed_within if s.name == plan.spec.name]
    notes.describe(
        f"The seed {plan.spec.name} was the mean of the peak of the contrast {contrast}{''.join(limits)} and its "
        f"significant neighbours (Bonferroni p < {GLM_ALPHA:g}) within {settings.seed_radius:g} mm. The GLM "
        f"[@nilearn] had Glover's response, a {GLM_CUTOFF:g} s high-pass filter, AR(1) noise, fixed effects "
        f"over runs and {settings.glm_fwhm:g} mm smoothing."
    )
