"""Seeds from a GLM over all subjects (Roebroeck 2006, chapter 2)."""

from contextlib import suppress
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import Term, sum_maps
from gcm_bids.errors import GcmError
from gcm_bids.inference.clusters import find_clusters
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import fdr_q
from gcm_bids.inference.statistics import parametric_test
from gcm_bids.inputs.seeds.places import members_of
from gcm_bids.inputs.seeds.plan import place_for
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import GroupSeed
from gcm_bids.prepare.seeds import SEARCH_RADIUS, within
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import parse_seed
from gcm_bids.store.records import Record

_LEAST_SUBJECTS = 3


def add_group_seed(
    results: Results[Any], name: str, by_subject: dict[str, list[Record]], geometry: Geometry, settings: Settings
) -> GroupSeed | None:
    """For a GLM seed: the random-effects test of the subjects' z maps, and a seed and a search region at its peak."""
    seed, z = {"seed": name}, {"seed": name, "meas": "glm", "stat": "z"}
    having = [own for records in by_subject.values() if (own := [r for r in records if z in r.listed("statmap")])]
    if len(having) < _LEAST_SUBJECTS:
        return None
    maps = np.array([sum_maps([Term(record, z, 1 / len(own)) for record in own], geometry) for own in having])
    design = Design.build(len(maps), None, {})
    t, p, _ = parametric_test(maps, design, "pos")
    for stat, values in (("t", t), ("pparam", p), ("qparam", q := fdr_q(p))):
        results.add_statmap(seed, "glm", stat, values, DegreesOfFreedom=design.dof)
    coordinates, searched = geometry.coordinates(), _searched(name, [own[0] for own in having], geometry)
    q[~searched] = 1
    peak = int(np.where(searched, t, -np.inf).argmax())
    is_placed, size = np.isfinite(coordinates[peak]).all(), 0
    if q[peak] < settings.fdr:
        clusters = find_clusters(np.where(q < settings.fdr, t, 0), geometry.neighbours())
        region = np.isin(np.arange(len(t)), next(columns for columns in clusters if peak in columns))
        members = (
            region & within(coordinates, coordinates[peak], having[0][0].settings["seed_radius"])
            if is_placed
            else region
        )
        for desc, mask, text in (("group", members, "The seed"), ("search", region, "The significant cluster")):
            results.add_map(
                seed | {"desc": desc}, "mask", mask, Type="ROI", Description=f"{text} at the peak of the group's GLM"
            )
        size = int(members.sum())
    return GroupSeed(
        Name=name,
        Centre=np.round(coordinates[peak], 1).tolist() if is_placed else None,
        PeakT=float(t[peak]),
        Size=size,
    )


def _searched(name: str, records: list[Record], geometry: Geometry) -> Array:
    """The subjects' `--seed-within`, or everywhere. Where its file is gone by now, their seeds serve."""
    limits = {
        place_for(record.entities["sub"], spec.place)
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
