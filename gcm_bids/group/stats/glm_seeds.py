"""Seeds from a GLM over all subjects (Roebroeck 2006, chapter 2)."""

from contextlib import suppress

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import GcmError
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.inference.clusters import find_clusters
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import fdr_q
from gcm_bids.inference.statistics import parametric_test
from gcm_bids.inputs.seeds.places import members_of
from gcm_bids.inputs.seeds.plan import place_for
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import GROUP_SEEDS, GroupSeed
from gcm_bids.prepare.seeds import SEARCH_RADIUS, within
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import parse_seed
from gcm_bids.store.records import Record

_LEAST_SUBJECTS = 3


def find_group_seeds(cohort: Cohort, geometry: Geometry, settings: Settings) -> Results[GroupSeed]:
    """Returns for each GLM seed the test of the subjects' z maps, and a seed and a search region at its peak."""
    by_subject, results = cohort.read_records(settings.out_dir), Results(GROUP_SEEDS)
    for name in (name for name in cohort.seeds if name in cohort.glm_seeds):
        z = {"seed": name, "meas": "glm", "stat": "z"}
        having = [own for each in by_subject.values() if (own := [r for r in each if z in r.listed("statmap")])]
        if len(having) >= _LEAST_SUBJECTS:
            maps = np.array([np.mean([geometry.read(r.paths("statmap", z)) for r in own], axis=0) for own in having])
            _add_seed(results, name, maps, [own[0] for own in having], geometry, settings.fdr)
    return results


def _add_seed(
    results: Results[GroupSeed], name: str, z_maps: Array, records: list[Record], geometry: Geometry, fdr: float
) -> None:
    seed, design = {"seed": name}, Design.build(len(z_maps), None, {})
    t, p, _ = parametric_test(z_maps, design, "pos")
    for stat, values in (("t", t), ("pparam", p), ("qparam", q := fdr_q(p))):
        results.add_statmap(seed, "glm", stat, values, DegreesOfFreedom=design.dof)
    coordinates, searched = geometry.coordinates(), _search_region(name, records, geometry)
    peak, is_significant = int(np.where(searched, t, -np.inf).argmax()), searched & (q < fdr)
    is_placed, size = np.isfinite(coordinates[peak]).all(), 0
    if is_significant[peak]:
        clusters = find_clusters(np.where(is_significant, t, 0), geometry.neighbours())
        cluster = np.isin(np.arange(len(t)), next(columns for columns in clusters if peak in columns))
        near = within(coordinates, coordinates[peak], records[0].settings["seed_radius"]) if is_placed else True
        for desc, mask, text in (("group", cluster & near, "The seed"), ("search", cluster, "The significant cluster")):
            description = f"{text} at the peak of the group's GLM"
            results.add_map(seed | {"desc": desc}, "mask", mask, Type="ROI", Description=description)
        size = int((cluster & near).sum())
    centre = np.round(coordinates[peak], 1).tolist() if is_placed else None
    results.summaries.append(GroupSeed(Name=name, Centre=centre, PeakT=float(t[peak]), Size=size))


def _search_region(name: str, records: list[Record], geometry: Geometry) -> Array:
    """Returns the subjects' `--seed-within`, or everywhere. Where its file is gone by now, their seeds serve."""
    limits = {
        place_for(record.key.subject, spec.place)
        for record in records
        for spec in map(parse_seed, record.settings.get("seed_within", []))
        if spec.name == name
    }
    searched = np.full(geometry.n_columns, not limits)
    for place in limits:
        with suppress(GcmError), notes.collecting():
            searched |= members_of(place, geometry, SEARCH_RADIUS)
    for record in records if not searched.any() else ():
        searched |= geometry.read(record.paths("mask", {"seed": name})) > 0
    return searched
