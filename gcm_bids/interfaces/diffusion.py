"""The nodes of `--method dti`."""

import io
from dataclasses import dataclass
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from nibabel.streamlines import TckFile, Tractogram, TrkFile
from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, concerning
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.interfaces.cases import cluster_rows
from gcm_bids.interfaces.seeds import members_of
from gcm_bids.io.analysis import BRAIN, MEAN, Analysis, find_analyses, owner_of
from gcm_bids.io.diffusion import Dwi
from gcm_bids.io.geometry import EncodedFile
from gcm_bids.io.grid import Grid
from gcm_bids.io.names import file_stem, for_subject
from gcm_bids.io.nifti import open_volumes, reading
from gcm_bids.io.registration import register
from gcm_bids.io.results import Results
from gcm_bids.measures.tensor import HIGHEST_B0, fit_tensors
from gcm_bids.measures.tractography import Streamlines, track
from gcm_bids.prepare.brain_mask import brain_mask
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import GlmPeak, Region, SeedSpec

_LEAST_SIDE_TO_ALIGN = 16


@dataclass(frozen=True)
class Tensors:
    geometry: Grid
    elements: Array
    b0: Array
    results: Results


class _DwiInputs(StepInputs):
    dwi = traits.Instance(Dwi, mandatory=True)


class FitTensors(Step):
    """Fit the tensor in every brain voxel of one diffusion image."""

    input_spec = _DwiInputs

    def compute(self) -> Tensors:
        path, (b_values, directions) = self.inputs.dwi.files[0], self.inputs.dwi.gradients()
        image = open_volumes(path)
        with reading(path):
            signal = image.get_fdata(dtype=np.float32)
        b0 = signal[..., b_values <= HIGHEST_B0].mean(axis=3)
        grid = Grid.of(image).with_mask(brain_mask(b0[None], is_b0=True))
        if not grid.n_columns:
            raise DataError(f"{path} shows no brain in its b0 volumes. Check the image.")
        elements, maps = fit_tensors(signal[grid.mask], b_values, directions)
        results = Results("tensor", summaries=[{"File": path.name, "Volumes": len(b_values)}])
        results.add_map(BRAIN, "mask", np.ones(grid.n_columns, bool), Type="Brain")
        results.add_map(MEAN, "dwiref", b0[grid.mask], Description="The mean b0 volume")
        for name, values in maps.items():
            results.add_map(
                {"model": "tensor", "param": name},
                "dwimap",
                values,
                Description="md is in mm²/s; v1 is in world (RAS) axes",
            )
        notes.describe("Tensors were fitted by least squares with DIPY, with no eddy or distortion correction.")
        return Tensors(grid, elements, b0[grid.mask], results)


class _TrackInputs(_DwiInputs):
    tensors = File(exists=True, mandatory=True)
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the causality maps")


class TrackSeeds(Step):
    """Track from each seed, and count the streamlines through the other seeds and the causal clusters."""

    input_spec = _TrackInputs
    _always_run = True  # it reads the output folder

    def compute(self) -> Results:
        tensors: Tensors = load_result(self.inputs.tensors)
        settings, subject, grid = self.inputs.settings, self.inputs.dwi.entities["sub"], tensors.geometry
        analyses = find_analyses(settings.out_dir, owner_of({"sub": subject}))
        causal = [
            _Aligned(a, tensors)
            for a in analyses
            if a.is_finished and a.summaries("gcm") and isinstance(a.geometry, Grid)
        ]
        regions = {
            name: each.carry(each.analysis.values("mask", {"seed": name})) > 0
            for each in causal
            for name in each.seeds(settings)
        }
        regions |= {
            spec.name: _region(spec, subject, grid, settings) for spec in settings.seed if spec.name not in regions
        }
        results, counts = Results("tracts"), []
        for name, region in regions.items():
            lines = track(grid.unmask(tensors.elements), grid.affine, region)
            counts.append(lines.n_through(list(regions.values())))
            visits = np.bincount(lines.visits()[1], minlength=region.size)[grid.mask.ravel()]
            results.add_map({"seed": name}, "mask", region[grid.mask], Type="ROI")
            results.add_map(
                {"seed": name, "param": "visits"}, "dwimap", visits, Description="Streamlines through each voxel"
            )
            results.add_files(
                {"seed": name}, "tractography", [_encode(lines, grid, settings.track_format)], Count=len(lines.lines)
            )
            reached = [row for each in causal if name in each.seeds(settings) for row in each.reached(name, lines)]
            results.summaries.append(
                {"Name": name, "Streamlines": len(lines.lines), "Through": counts[-1], "Reached": reached}
            )
            notes.describe(
                "Streamlines were tracked both ways from 27 points per seed voxel by truncated tensor deflection with "
                "Runge–Kutta steps, until FA fell under 0.15 or they turned by more than 120°."
            )
        if len(regions) > 1:
            table = np.array(counts) * (1 - np.eye(len(regions)))
            for stat, matrix in (
                ("count", table),
                ("percent", 100 * table / np.maximum(table.sum(axis=1, keepdims=True), 1)),
            ):
                results.add_relmat({"seg": "seeds"}, "streamlines", stat, list(regions), matrix)
        return results


def _region(spec: SeedSpec, subject: str, grid: Grid, settings: Settings) -> Array:
    place = (
        Region(str(for_subject(spec.place.path, subject)), spec.place.label)
        if isinstance(spec.place, Region)
        else spec.place
    )
    with concerning(f"Seed {spec.name}: "):
        if isinstance(place, GlmPeak):
            raise DataError("a GLM seed comes from the causality maps. Add gcm to --method.")
        return grid.unmask(members_of(place, grid, settings.seed_radius), False)


class _Aligned:
    """A subject's causality maps, as seen from the diffusion image."""

    def __init__(self, analysis: Analysis, tensors: Tensors) -> None:
        assert isinstance(analysis.geometry, Grid)
        self.analysis, self._grid, self._target = analysis, analysis.geometry, tensors.geometry
        matrix = np.eye(4)
        if min(*self._grid.mask.shape, *self._target.mask.shape) >= _LEAST_SIDE_TO_ALIGN:
            matrix = register((self._grid, analysis.values("boldref", MEAN)), (self._target, tensors.b0), rigid=False)
            notes.describe(
                "Seeds and clusters were carried to the diffusion image by an affine transform with niimath."
            )
        else:
            notes.warn("The images are too small to be aligned, so their headers are trusted.")
        self._indices = self._grid.indices_of(apply_affine(matrix, self._target.coordinates()))

    def seeds(self, settings: Settings) -> list[str]:
        """Those of the maps; where seeds are named now, only those that are defined in the same way."""
        asked = {(spec.name, str(spec.place)) for spec in settings.seed}
        return [
            seed["Name"]
            for seed in self.analysis.summaries("seeds")
            if not asked or (seed["Name"], seed["Spec"]) in asked
        ]

    def carry(self, values: Array) -> Array:
        return self._target.unmask(self._grid.lookup(self._grid.unmask(values), self._indices))

    def reached(self, seed: str, lines: Streamlines) -> list[list[Any]]:
        rows = []
        for entities in (s["Entities"] for s in self.analysis.summaries("gcm") if s["Entities"]["seed"] == seed):
            clusters = cluster_rows(self.analysis.statmap(entities, "dgc", "thresh"), self._grid)[:15]
            counts = lines.n_through([self.carry(np.isin(np.arange(self._grid.n_columns), c)) for _, c, _ in clusters])
            name = file_stem(self.analysis.entities | entities)
            rows += [
                [name, row["cluster"], "target" if row["peak"] > 0 else "source", n]
                for (row, _, _), n in zip(clusters, counts, strict=True)
            ]
        return rows


def _encode(lines: Streamlines, grid: Grid, extension: str) -> EncodedFile:
    tractogram, buffer = Tractogram(lines.lines, affine_to_rasmm=grid.affine), io.BytesIO()
    header = {
        "voxel_to_rasmm": grid.affine,
        "voxel_sizes": grid.voxel_size,
        "dimensions": grid.mask.shape,
        "voxel_order": "".join(nib.aff2axcodes(grid.affine)),
    }
    (TrkFile(tractogram, header) if extension == "trk" else TckFile(tractogram)).save(buffer)
    return EncodedFile({}, f".{extension}", buffer.getvalue())
