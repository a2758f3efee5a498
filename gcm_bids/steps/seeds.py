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
from gcm_bids.model.geometry import Geometry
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


def select_seeds(
    recording: Recording, plans: Sequence[SeedPlan], settings: Settings, glm_seeds: Sequence[Seeds] = ()
) -> Seeds:
    """Find each seed's columns, and average them. Those among `glm_seeds` have been found already."""
    found = {each.seeds[0].name: each for each in glm_seeds}
    results, seeds = Results(SELECTED_SEEDS), list[Seed]()
    for plan in plans:
        names = recording.geometry.names()
        if isinstance(plan.place, NamedRegion) and respelled([plan.place.label], names)[0] not in names:
            notes.warn(f"Seed {plan.spec.name}: {plan.place.label} is not covered, so nothing that needs it is made.")
            continue
        one = found.get(plan.spec.name) or select_seed(recording, plan, settings)
        seeds += one.seeds
        results.outputs += one.results.outputs
        results.summaries += one.results.summaries
    return Seeds(tuple(seeds), results)


def select_seed(recording: Recording, plan: SeedPlan, settings: Settings) -> Seeds:
    """Returns one seed, with its mask; for a GLM seed, also with its z map and its design."""
    geometry, name, results = recording.geometry, plan.spec.name, Results(SELECTED_SEEDS)
    glm_fwhm, coordinates = settings.glm_fwhm if geometry.is_grid else 0, geometry.coordinates()
    with concerning(f"Seed {name}: "), notes.about(f"seed-{name}"):
        searched = None if plan.within is None else members_of(plan.within, geometry, SEARCH_RADIUS)
        if isinstance(plan.place, GlmPeak):
            z = _glm_map(plan.place, recording, glm_fwhm, settings.smoothing_fwhm)
            results.add_statmap({"seed": name}, "glm", "z", z, Contrast=plan.place.contrast or "all events")
            _add_design(results, name, recording)
            members, centre, threshold = _around_peak(name, z, geometry, searched, settings.seed_radius)
            summary = _summary(plan, geometry, members, centre)
            summary["PeakZ"], summary["ThresholdZ"] = float(z[centre]), threshold
        else:
            members = members_of(plan.place, geometry, settings.seed_radius)
            centre = int(np.flatnonzero(members)[nearest(coordinates[members], coordinates[members])])
            summary = _summary(plan, geometry, members, centre)
        _describe(plan, glm_fwhm, settings)
    results.add_map({"seed": name}, "mask", members, Type="ROI", Description="The seed", Seed=summary)
    results.summaries.append(summary)
    columns = np.flatnonzero(members)
    return Seeds((Seed(name, columns, centre, recording.mean_series(columns), searched),), results)


def _around_peak(
    name: str, z: Array, geometry: Geometry, search_region: Array | None, radius: float
) -> tuple[Array, int, float]:
    """Returns a flag for the peak and its significant neighbours, the peak's column, and the threshold of z."""
    searched, coordinates = np.ones(len(z), bool) if search_region is None else search_region, geometry.coordinates()
    peak, threshold = int(np.flatnonzero(searched)[z[searched].argmax()]), bonferroni_z(int(searched.sum()))
    near = within(coordinates, coordinates[peak], radius)
    if geometry.names():
        near = np.arange(len(z)) == peak
    elif not near[peak]:  # no mesh, so no distances
        near = np.arange(len(z)) == peak if search_region is None else search_region
        notes.warn(f"Seed {name}: without a mesh, it is the peak alone, or what is significant in --seed-within.")
    if z[peak] < threshold:
        notes.warn(
            f"Seed {name}: the contrast's peak (z = {z[peak]:.1f}) is under the threshold of {threshold:.1f}, so "
            f"the seed is that one {geometry.unit} and may be noise. Narrow the search with --seed-within."
        )
    return searched & near & (z >= min(threshold, z[peak])), peak, threshold


def _summary(plan: SeedPlan, geometry: Geometry, members: Array, centre: int) -> SeedSummary:
    position, size = geometry.coordinates()[centre], int(members.sum())
    is_placed = np.isfinite(position).all()
    where = f" at {position_in_words(position)}" if is_placed else ""
    where += f", {geometry.names()[centre]}" if geometry.names() else ""
    notes.inform(f"Seed {plan.spec.name}: {notes.count(size, geometry.unit)}{where}.")
    summary = SeedSummary(
        Name=plan.spec.name,
        Spec=str(plan.spec.place),
        Definition=plan.definition,
        Size=size,
        Centre=np.round(position, 1).tolist() if is_placed else None,
    )
    return summary | {"Column": geometry.names()[centre]} if geometry.names() else summary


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
