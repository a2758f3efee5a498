"""Bringing raw runs into one space: motion, registration, and a single resampling."""

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import apply_affine

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, concerning
from gcm_bids.inputs.runs.confounds import MOTION, framewise_displacement
from gcm_bids.inputs.space.raw import TEMPLATE, VOXEL_SIZE
from gcm_bids.inputs.space.template import template
from gcm_bids.model.geometry import EncodedFile
from gcm_bids.model.grid import Grid, as_grid
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import REGISTRATION, RegistrationSummary
from gcm_bids.prepare.brain_mask import brain_mask
from gcm_bids.settings import Settings
from gcm_bids.steps.niimath import Volume, estimate_motion, register, resample
from gcm_bids.steps.reading import RunSeries

_LEAST_OVERLAP = 0.85
_MOST_STRETCH = 1.35


@dataclass(frozen=True)
class Motion:
    parameters: Array | None  # (n_times, 6)
    brain: Volume  # the reference volume, without its background


@dataclass(frozen=True)
class Transforms:
    target: Grid
    to_runs: list[Array]  # from the target's world coordinates to those of each run's reference
    motions: list[Motion]
    results: Results[RegistrationSummary]


def find_motion(series: RunSeries) -> Motion:
    """Fit a rigid movement to every volume, against the middle of the run."""
    grid, middle = as_grid(series.geometry), len(series.data) // 2
    nearby = series.data[max(0, middle - 2) : middle + 3]
    reference = np.median(nearby, axis=0)
    brain = brain_mask(np.moveaxis(grid.unmask(nearby.T), -1, 0))[grid.mask]
    with concerning(f"{series.run.name}: "):
        parameters = estimate_motion(grid, series.data, reference) if series.run.alignment.correct_motion else None
    return Motion(parameters, (grid.restricted(brain), reference[brain]))


def register_runs(motions: list[Motion], to_template: bool) -> Transforms:
    """Align the runs to the first, and the first to the template."""
    first, results = motions[0].brain, Results(REGISTRATION)
    target, to_first = first[0], np.eye(4)
    if to_template:
        to_first, target = register(first, template(2), rigid=False), template(VOXEL_SIZE)[0]
        results.summaries.append(_fit(first[0], target, to_first))
        notes.describe(
            f"The brain in the first run was registered to the {TEMPLATE} template by an affine transform with "
            f"niimath [@niimath], and each run was resampled once, to {VOXEL_SIZE:g} mm."
        )
    if motions[0].parameters is not None:
        notes.describe(
            "Head motion was corrected by rigid transforms with niimath [@niimath], and the runs were aligned."
        )
    to_runs = [to_first] + [register(motion.brain, first, rigid=True) @ to_first for motion in motions[1:]]
    for number, (motion, matrix) in enumerate(zip(motions, to_runs, strict=True), start=1):
        text = "".join(" ".join(f"{value:.8f}" for value in row) + "\n" for row in np.linalg.inv(matrix))
        entities = {"from": f"run{number}", "to": TEMPLATE if to_template else "run1", "mode": "points"}
        results.add_files(
            entities,
            "xfm",
            [EncodedFile({}, ".txt", text.encode())],
            Description="From the mm of that run's reference volume to those of the maps",
        )
        if motion.parameters is not None:
            rows = np.column_stack([motion.parameters, framewise_displacement(motion.parameters)]).tolist()
            results.add_table(
                {"from": f"run{number}", "desc": "motion"},
                "timeseries",
                [*MOTION, "framewise_displacement"],
                rows,
                Description="Motion after the dummy volumes: mm along the grid's axes, radians about its centre",
            )
    return Transforms(target, to_runs, motions, results)


def _covered(brain: Grid, target: Grid, matrix: Array) -> Array:
    return brain.lookup(brain.mask, brain.indices_of(apply_affine(matrix, target.coordinates())), False)


def _fit(brain: Grid, target: Grid, matrix: Array) -> RegistrationSummary:
    """Dice's overlap of the two brains within the scanned box, and the largest change of size."""
    everywhere = target.whole()
    ours = _covered(brain, everywhere, matrix)
    theirs = target.mask.ravel() & _covered(brain.whole(), everywhere, matrix)
    overlap = 2 * (ours & theirs).sum() / max(ours.sum() + theirs.sum(), 1)
    stretch = float(np.exp(np.abs(np.log(np.linalg.svd(matrix[:3, :3], compute_uv=False))).max()))
    if overlap < _LEAST_OVERLAP or stretch > _MOST_STRETCH:
        notes.warn(
            f"The registration to the template is poor (overlap {overlap:.2f}, stretch {stretch:.2f}). Look at it in "
            "the report, and use fMRIPrep or --space native."
        )
    return {"Overlap": float(overlap), "Stretch": stretch}


def resample_run(series: RunSeries, transforms: Transforms, index: int, settings: Settings) -> RunSeries:
    """Undo a run's motion and move it onto the target grid. Its motion joins its confounds."""
    motion, matrix = transforms.motions[index], transforms.to_runs[index]
    target, run = transforms.target, series.run
    if run.mask:
        target = target.whole()
    target = target.restricted(target.read([run.mask]) > 0 if run.mask else _covered(motion.brain[0], target, matrix))
    if not target.n_columns:
        raise DataError(f"Nothing of {run.name} lies in the mask after alignment. Check the images and --mask.")
    with concerning(f"{run.name}: "):
        data = resample(as_grid(series.geometry), series.data, motion.parameters, target, matrix)
    padded = (
        None
        if motion.parameters is None
        else np.pad(motion.parameters, [(series.confounds.n_dummy, 0), (0, 0)], mode="edge")
    )
    resampled = replace(series, geometry=target, data=data, confounds=run.confounds(settings, padded))
    return _without_dropouts(resampled)


def _without_dropouts(series: RunSeries) -> RunSeries:
    """A voxel that leaves the scanned box jumps to 0 and back, in step with its neighbours."""
    stays = np.ones(series.geometry.n_columns, dtype=bool)
    for index in np.flatnonzero(series.keep):
        stays &= series.data[index] != 0
    if stays.all():
        return series
    if not stays.any():
        raise DataError(f"The head leaves the scanned box in {series.run.name}. Censor that with --fd-threshold.")
    left_out = notes.count(int((~stays).sum()), "voxel")
    notes.inform(f"{series.run.name}: {left_out} left out for lying outside the scanned box at times.")
    return series.restricted(stays)
