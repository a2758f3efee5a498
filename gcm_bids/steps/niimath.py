"""Motion correction, registration and resampling: the one place that runs niimath."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import thread_limit
from gcm_bids.errors import DataError
from gcm_bids.model.grid import Grid

Volume = tuple[Grid, Array]  # the values of the grid's columns
_COARSEST_FOR_FIT = 3.5
# niimath gives the correction, as roll, pitch, yaw in degrees and shifts to superior, left, posterior.
_TO_MOTION = np.zeros((6, 6))
_TO_MOTION[[4, 5, 3, 1, 2, 0], range(6)] = [1, 1, -1, *np.radians([1, 1, -1])]


def estimate_motion(grid: Grid, series: Array, reference: Array) -> Array:
    """How each volume lies against `reference`: x, y, z in mm, then rotations about them in radians."""
    with _workshop() as folder:
        _run(
            folder,
            _save(folder, "run", grid, series),
            "-moco",
            "-ref",
            _save(folder, "reference", grid, reference),
            "-estimate",
            "motion.1D",
        )
        return np.loadtxt(folder / "motion.1D", ndmin=2) @ _TO_MOTION


def register(moving: Volume, fixed: Volume, *, rigid: bool) -> Array:
    """The matrix that takes the world coordinates of `fixed` to those of `moving`."""
    with _workshop() as folder:
        _run(
            folder,
            _save(folder, "moving", *_fine_enough(*moving)),
            "-allineate",
            _save(folder, "fixed", *_fine_enough(*fixed)),
            "-savemat",
            "fit.json",
            "out.nii",
        )
        matrix = np.array(json.loads((folder / "fit.json").read_text())["fixed_to_moving"])
    if not rigid:
        return matrix
    # niimath's own rigid search takes ten times as long as the nearest rotation about the brain's centre.
    left, _, right = np.linalg.svd(matrix[:3, :3])
    centre = fixed[0].coordinates().mean(axis=0)
    return from_matvec(left @ right, matrix[:3] @ [*centre, 1] - left @ right @ centre)


def resample(grid: Grid, series: Array, motion: Array | None, target: Grid, target_to_source: Array) -> Array:
    """`series` on the columns of `target`, motion undone, in one cubic interpolation.

    A column is exactly 0 in the volumes in which it lies more than a voxel beyond the scanned box.
    """
    with _workshop() as folder:
        (folder / "fit.json").write_text(json.dumps({"fixed_to_moving": target_to_source.tolist()}))
        options = ["-mat", "fit.json"]
        if motion is not None:
            np.savetxt(folder / "motion.1D", motion @ np.linalg.inv(_TO_MOTION), fmt="%.8f")
            options += ["-hmc", "motion.1D"]
        _run(
            folder,
            _save(folder, "run", grid, series, margin=1),  # niimath gives 0 beyond the outermost voxels' centres
            "-resample",
            _save(folder, "grid", target, np.ones(target.n_columns)),
            *options,
            "out.nii",
        )
        volumes = np.asanyarray(nib.load(folder / "out.nii").dataobj).reshape(*target.mask.shape, -1, order="F")
        return np.array([volumes[..., index][target.mask] for index in range(len(series))], dtype=np.float32)


def _fine_enough(grid: Grid, values: Array) -> Volume:
    """On coarse voxels niimath gives up its fast search for one that takes minutes."""
    factors = np.ceil(grid.voxel_size / _COARSEST_FOR_FIT)
    fine = ndimage.affine_transform(
        grid.unmask(values), np.diag(1 / factors), output_shape=(factors * grid.mask.shape).astype(int), order=1
    )
    return Grid(np.ones(fine.shape, dtype=bool), grid.affine @ np.diag([*(1 / factors), 1])), fine.ravel()


@contextmanager
def _workshop() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=".") as folder:  # a node's own folder, and not a small /tmp
        yield Path(folder)


def _save(folder: Path, name: str, grid: Grid, values: Array, margin: int = 0) -> str:
    """`margin` repeats the outermost voxels on every side, which leaves the centre of rotation in place."""
    volumes = grid.unmask(values.T.astype(np.float32, copy=False))
    if margin:
        volumes = np.pad(volumes, [(margin, margin)] * 3 + [(0, 0)], mode="edge")
    affine = grid.affine @ from_matvec(np.eye(3), [-margin] * 3)
    image = nib.Nifti1Image(volumes, affine)
    image.set_qform(affine, 1)
    image.header.set_xyzt_units("mm", "sec")
    image.to_filename(folder / f"{name}.nii")
    return f"{name}.nii"


def _run(folder: Path, *words: str) -> None:
    import niimath

    environment = os.environ | {"FSLOUTPUTTYPE": "NIFTI", "OMP_NUM_THREADS": str(thread_limit())}
    done = subprocess.run(
        [niimath.bin, *words], cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        cause = (done.stderr + done.stdout).strip().splitlines()[-1:]
        raise DataError(
            f"niimath {words[1]} failed ({''.join(cause) or done.returncode}). Check the images and the free disk "
            "space, or use --space native --motion-correction off."
        )
