"""Reading a run, once, into a float32 matrix of its in-mask voxels."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.run import Run
from gcm_bids.inputs.space.raw import VOXEL_SIZE
from gcm_bids.inputs.space.template import template
from gcm_bids.io.nifti import open_volumes, stream_volumes
from gcm_bids.io.series import read_series
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.model.parcels import Parcels
from gcm_bids.model.surface import Surface, is_surface, run_paths
from gcm_bids.prepare.brain_mask import brain_mask

_VOLUMES_FOR_MASK = 5


def read_bold(run: Run, n_dummy: int) -> tuple[Geometry, Array]:
    """Returns the geometry and the series, (n_times, n_columns), without the dummy volumes."""
    if not run.earlier.censored:
        return _read_file(run, n_dummy)
    geometry, series = _read_file(run, 0)
    return geometry, run.earlier.with_removed_volumes(series)[n_dummy:]


def _read_file(run: Run, n_dummy: int) -> tuple[Geometry, Array]:
    if run.regions:
        table = read_series(run.files.bold, run.chosen_columns)
        return Parcels.of(table.names), table.values[n_dummy:]
    if is_surface(run.files.bold):
        surface, series = Surface.load(run_paths(run.files.bold))
        inside = surface.read([run.mask]) > 0 if run.mask else (series != 0).any(axis=0)  # the medial wall is 0
        if not inside.any():
            raise DataError(f"{run.files.bold} has no signal in the mask. Check the file and --mask.")
        return surface.restricted(inside), series[n_dummy:].compress(inside, axis=1)
    volumes = islice(stream_volumes(run.files.bold), n_dummy, None)
    first = [volume.copy() for volume in islice(volumes, _VOLUMES_FOR_MASK)]
    # A head that moves is masked after it is aligned.
    grid = Grid.of(open_volumes(run.files.bold)) if run.alignment else brain_grid(run, first)
    if not run.mask:
        notes.describe("A brain mask was computed from the BOLD images.")
    positions = np.ravel_multi_index(np.nonzero(grid.mask), grid.mask.shape, order="F")
    series = np.empty((run.shape[-1] - run.earlier.n_removed - n_dummy, len(positions)), dtype=np.float32)
    for volume, row in zip(chain(first, volumes), series, strict=True):
        volume.take(positions, out=row, mode="clip")
    return grid, series


def brain_grid(run: Run, first: Sequence[Array] = ()) -> Grid:
    """Returns the run's grid within its mask, or within one that is computed from its `first` volumes."""
    grid = Grid.of(open_volumes(run.files.bold))
    if run.mask:
        grid = grid.restricted(grid.read([run.mask]) > 0)
    else:
        first = first or [volume.copy() for volume in islice(stream_volumes(run.files.bold), _VOLUMES_FOR_MASK)]
        first = [volume for volume in first if np.isfinite(volume).any()] or first
        grid = grid.with_mask(brain_mask(np.array([volume.reshape(grid.mask.shape, order="F") for volume in first])))
    if not grid.n_columns:
        cause = f"The mask {run.mask} covers no voxel of {run.name}" if run.mask else f"{run.files.bold} shows no brain"
        raise DataError(f"{cause}. Check the images, or give a --mask in their space.")
    return grid


def expected_geometry(run: Run) -> Geometry:
    """Returns the columns that the run will have at most, as far as headers and masks tell."""
    if run.regions:
        return Parcels.of(run.regions)
    if not run.is_grid:
        surface = Surface.of(run_paths(run.files.bold))
        return surface.restricted(surface.read([run.mask]) > 0) if run.mask else surface
    if run.alignment.to_template:
        grid = template(VOXEL_SIZE)[0]
        return grid.whole().restricted(grid.whole().read([run.mask]) > 0) if run.mask else grid
    return brain_grid(run) if run.mask else Grid.of(open_volumes(run.files.bold))
