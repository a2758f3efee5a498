"""Tracking from the seeds, and setting the streamlines beside the causal maps."""

from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, concerning
from gcm_bids.inputs.seeds.places import members_of
from gcm_bids.inputs.seeds.plan import place_for
from gcm_bids.inputs.space.names import check_space
from gcm_bids.io.names import file_stem
from gcm_bids.measures.tractography import Streamlines, track
from gcm_bids.methods.dti.streamlines import encode_streamlines
from gcm_bids.methods.dti.summary import TRACTS, TractSummary
from gcm_bids.methods.dti.tensors import Tensors
from gcm_bids.methods.gcm.summary import GCM
from gcm_bids.methods.tested_maps import cluster_rows
from gcm_bids.model.grid import Grid, as_grid
from gcm_bids.model.keys import RecordKey
from gcm_bids.model.results import MEAN, Results
from gcm_bids.model.summaries import SELECTED_SEEDS, Entities
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import GlmPeak, Region, SeedSpec
from gcm_bids.steps.niimath import register
from gcm_bids.store.records import Record, find_records

_LEAST_SIDE_TO_ALIGN = 16


def track_seeds(tensors: Tensors, entities: Entities, settings: Settings) -> Results[TractSummary]:
    """Track from each seed, and count the streamlines through the other seeds and the causal clusters."""
    grid, key = tensors.geometry, RecordKey.of(entities)
    records = find_records(settings.out_dir, key.folder_name)
    records = [record for record in records if record.key.analysis == key.analysis]
    causal = [_Aligned(a, tensors) for a in records if a.is_finished and a.summaries(GCM) and a.geometry.is_grid]
    regions = {
        name: each.carry(each.record.values("mask", {"seed": name})) > 0
        for each in causal
        for name in each.seeds(settings)
    }
    regions |= {
        spec.name: _region(spec, entities, grid, settings) for spec in settings.seed if spec.name not in regions
    }
    results, counts = Results(TRACTS, method="dti"), []
    for name, region in regions.items():
        lines = track(grid.unmask(tensors.elements), grid.affine, region, step_mm=settings.track_step)
        counts.append(lines.n_through(list(regions.values())))
        visits = np.bincount(lines.visits()[1], minlength=region.size)[grid.mask.ravel()]
        results.add_map({"seed": name}, "mask", region[grid.mask], Type="ROI")
        results.add_map(
            {"seed": name, "param": "visits"}, "dwimap", visits, Description="Streamlines through each voxel"
        )
        results.add_files(
            {"seed": name},
            "tractography",
            [encode_streamlines(lines, grid, settings.track_format)],
            Count=len(lines.lines),
        )
        reached = [row for each in causal if name in each.seeds(settings) for row in each.reached(name, lines)]
        results.summaries.append(
            {
                "Name": name,
                "Streamlines": len(lines.lines),
                "Through": counts[-1],
                "Among": list(regions),
                "Reached": reached,
            }
        )
        notes.describe(
            "Streamlines were tracked both ways from 27 points per seed voxel by truncated tensor deflection with "
            "Runge–Kutta steps, until FA fell under 0.15 or they turned by more than 120° [@thesis]."
        )
    if len(regions) > 1:
        table = np.array(counts) * (1 - np.eye(len(regions)))
        for stat, matrix in (
            ("count", table),
            ("percent", 100 * table / np.maximum(table.sum(axis=1, keepdims=True), 1)),
        ):
            results.add_relmat({"seg": "seeds"}, "streamlines", stat, list(regions), matrix)
    return results


def _region(spec: SeedSpec, entities: Entities, grid: Grid, settings: Settings) -> Array:
    place = place_for(entities["sub"], spec.place)
    with concerning(f"Seed {spec.name}: "):
        if isinstance(place, GlmPeak):
            raise DataError("a GLM seed comes from the causality maps. Add gcm to --method.")
        if isinstance(place, Region):
            check_space(Path(place.path), entities.get("space", ""), entities["sub"], grid)
        return grid.unmask(members_of(place, grid, settings.seed_radius), False)


class _Aligned:
    """A subject's causality maps, as seen from the diffusion image."""

    def __init__(self, record: Record, tensors: Tensors) -> None:
        self.record, self._grid, self._target = record, as_grid(record.geometry), tensors.geometry
        matrix = np.eye(4)
        if min(*self._grid.mask.shape, *self._target.mask.shape) >= _LEAST_SIDE_TO_ALIGN:
            matrix = register((self._grid, record.values("boldref", MEAN)), (self._target, tensors.b0), rigid=False)
            notes.describe(
                "Seeds and clusters were carried to the diffusion image by an affine transform with niimath [@niimath]."
            )
        else:
            notes.warn("The images are too small to be aligned, so their headers are trusted.")
        self._indices = self._grid.indices_of(apply_affine(matrix, self._target.coordinates()))

    def seeds(self, settings: Settings) -> list[str]:
        """Those of the maps; where seeds are named now, only those that are defined in the same way."""
        asked = {(spec.name, str(spec.place)) for spec in settings.seed}
        return [
            seed["Name"]
            for seed in self.record.summaries(SELECTED_SEEDS)
            if not asked or (seed["Name"], seed["Spec"]) in asked
        ]

    def carry(self, values: Array) -> Array:
        return self._target.unmask(self._grid.lookup(self._grid.unmask(values), self._indices))

    def reached(self, seed: str, lines: Streamlines) -> list[tuple[str, int, str, int]]:
        rows = []
        for entities in (s["Entities"] for s in self.record.summaries(GCM) if s["Entities"]["seed"] == seed):
            clusters = cluster_rows(self.record.statmap(entities, "dgc", "thresh"), self._grid)[:15]
            counts = lines.n_through([self.carry(np.isin(np.arange(self._grid.n_columns), c)) for _, c, _ in clusters])
            name = file_stem(self.record.entities | entities)
            rows += [
                (name, row["cluster"], "target" if row["peak"] > 0 else "source", n)
                for (row, _, _), n in zip(clusters, counts, strict=True)
            ]
        return rows
