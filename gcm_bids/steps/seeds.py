"""From seed specifications to columns and series."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.errors import concerning
from gcm_bids.inputs.seeds.places import members_of, position_in_words
from gcm_bids.inputs.seeds.plan import SeedPlan
from gcm_bids.model.recording import Recording, Seed, Seeds
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import SELECTED_SEEDS, SeedSummary
from gcm_bids.prepare.denoise import GLM_CUTOFF, glm_drifts
from gcm_bids.prepare.events import regressor, trial_types
from gcm_bids.prepare.glm import contrast_z
from gcm_bids.prepare.glm_expression import parse_glm_expression
from gcm_bids.prepare.seeds import GLM_ALPHA, SEARCH_RADIUS, bonferroni_z, nearest, within
from gcm_bids.settings import Settings
from gcm_bids.settings.atlases import ATLASES
from gcm_bids.settings.seeds import AtlasRegion, GlmPeak, NamedRegion, Place, Region, Sphere


def select_seeds(recording: Recording, plans: Sequence[SeedPlan], settings: Settings) -> Seeds:
    """Find each seed's columns, and average them."""
    results, seeds = Results(SELECTED_SEEDS), []
    for plan in plans:
        names = recording.geometry.names()
        if isinstance(plan.place, NamedRegion) and respelled([plan.place.label], names)[0] not in names:
            notes.warn(f"Seed {plan.spec.name}: {plan.place.label} is not covered, so nothing that needs it is made.")
            continue
        with concerning(f"Seed {plan.spec.name}: "), notes.about(f"seed-{plan.spec.name}"):
            seeds.append(_select(plan, recording, settings, results))
    return Seeds(tuple(seeds), results)


def _select(plan: SeedPlan, recording: Recording, settings: Settings, results: Results[SeedSummary]) -> Seed:
    geometry, name = recording.geometry, plan.spec.name
    coordinates = geometry.coordinates()
    searched = None if plan.within is None else members_of(plan.within, geometry, SEARCH_RADIUS)
    glm_fwhm, peak = settings.glm_fwhm if geometry.is_grid else 0, None
    if isinstance(plan.place, GlmPeak):
        z = _glm_map(plan.place, recording, glm_fwhm, settings.smoothing_fwhm)
        results.add_statmap({"seed": name}, "glm", "z", z, Contrast=plan.place.contrast or "all events")
        _add_design(results, name, recording)
        searched = np.ones(len(z), bool) if searched is None else searched
        centre = int(np.flatnonzero(searched)[z[searched].argmax()])
        threshold = bonferroni_z(int(searched.sum()))
        near = within(coordinates, coordinates[centre], settings.seed_radius)
        if geometry.names():
            near = np.arange(len(z)) == centre
        elif not near[centre]:  # no mesh, so no distances
            near = searched if plan.within else np.arange(len(z)) == centre
            notes.warn(f"Seed {name}: without a mesh, it is the peak alone, or what is significant in --seed-within.")
        members = searched & near & (z >= min(threshold, z[centre]))
        peak = float(z[centre]), threshold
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
    summary = SeedSummary(
        Name=name,
        Spec=str(plan.spec.place),
        Definition=plan.definition,
        Size=len(columns),
        Centre=np.round(coordinates[centre], 1).tolist() if is_placed else None,
    )
    if peak:
        summary["PeakZ"], summary["ThresholdZ"] = peak
    where = f" at {position_in_words(coordinates[centre])}" if is_placed else ""
    where += f", {geometry.names()[centre]}" if geometry.names() else ""
    notes.inform(f"Seed {name}: {notes.count(len(columns), geometry.unit)}{where}.")
    _describe(plan, glm_fwhm, settings)
    results.add_map({"seed": name}, "mask", members, Type="ROI", Description="The seed", Seed=summary)
    results.summaries.append(summary)
    return Seed(name, columns, centre, recording.mean_series(columns), None if plan.within is None else searched)


def _glm_map(place: GlmPeak, recording: Recording, fwhm: float, earlier_fwhm: float) -> Array:
    runs, events = recording.glm_runs(), recording.events()
    further_fwhm = np.sqrt(max(fwhm**2 - earlier_fwhm**2, 0))
    smooth = recording.geometry.smoother(further_fwhm) if further_fwhm else lambda series: series

    def load_run(index: int) -> Array:
        return smooth(recording.before_denoising(index))

    types = trial_types(events)
    weights = parse_glm_expression(place.contrast, types)
    z, used = contrast_z(load_run, runs, events, types, weights, every_type_needed=bool(place.contrast))
    if skipped := [run.name for index, run in enumerate(recording.runs) if index not in used]:
        notes.warn(f"{place} cannot be estimated in {notes.listing(skipped)}, so the GLM uses the other runs.")
    return np.nan_to_num(z)


def _add_design(results: Results[SeedSummary], name: str, recording: Recording) -> None:
    events, runs = recording.events(), []
    for index, (run, summary) in enumerate(zip(recording.glm_runs(), recording.results.summaries, strict=True)):
        named = [(kind, regressor(events[index], [kind], run.times)) for kind in trial_types(events)]
        named += zip(summary["Confounds"], recording.confounds[index].T, strict=True)
        named += [(f"drift {number}", wave) for number, wave in enumerate(glm_drifts(run.times).T, start=1)]
        columns: dict[str, Array] = {"run": np.full(len(run.times), index + 1)}
        for title, values in (*named, ("constant", np.ones(len(run.times)))):
            columns[f"{title} (2)" if title in columns else title] = np.where(run.keep, np.round(values, 5), np.nan)
        runs.append(columns)
    header = list(dict.fromkeys(title for columns in runs for title in columns))
    table = np.vstack([np.transpose([own.get(title, own["run"] * np.nan) for title in header]) for own in runs])
    description = "The GLM's regressors, fitted run by run; n/a where a volume is censored or a run has no such column"
    results.add_table({"seed": name}, "design", header, table.tolist(), Description=description)


def _describe(plan: SeedPlan, glm_fwhm: float, settings: Settings) -> None:
    def in_words(place: Place, radius: float) -> str:
        if isinstance(place, Sphere):
            return f"a sphere of {radius:g} mm radius at ({place})"
        if isinstance(place, NamedRegion):
            return f"the region {place.label}"
        if isinstance(place, AtlasRegion):
            return f"the {place.label} of the {place.atlas} atlas [@{ATLASES[place.atlas].reference}]"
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
        f"over runs and {glm_fwhm:g} mm smoothing."
    )
