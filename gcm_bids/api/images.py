"""The maps of one image, without a dataset."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip

from gcm_bids.core.arrays import as_columns, refuse_images
from gcm_bids.errors import UsageError
from gcm_bids.inputs.seeds.plan import SeedPlan
from gcm_bids.inputs.space.names import check_space
from gcm_bids.io.atomic import write_bytes
from gcm_bids.io.names import parse_name
from gcm_bids.io.tables import encode_table
from gcm_bids.settings.options import settings_with
from gcm_bids.settings.seeds import Region
from gcm_bids.steps.chain import analyse_scan, at_once
from gcm_bids.steps.single_image import SingleImage


def map_image(
    image: Any, seed: Any, *, mask: Any = None, tr: float | None = None, confounds: Any = None, order: int = 1
) -> dict[str, Any]:
    """Map which voxels of one run lead a seed, and which follow it, as the `gcm_bids` command does.

    The run is denoised as by default: the trend, four slow cycles and any `confounds` are removed. Slice timing is
    corrected if the file's sidecar gives it and says that this is still to do. The head is not aligned, so give a
    preprocessed image.

    Parameters
    ----------
    image : nibabel image or path
        One 4D run.
    seed : (x, y, z), nibabel image or path
        The centre of a sphere of 6 mm radius, in the image's millimetres; or a mask, on any grid.
    mask : nibabel image or path, optional
        The voxels to analyse. By default, a brain mask is computed.
    tr : float, optional
        Seconds between volumes. By default, from the file's sidecar, or else from the header.
    confounds : path, DataFrame or (n_times, k) array, optional
        Of a table's file, such as fMRIPrep's, the command's default columns are removed: the six motion parameters,
        white matter and CSF. Of a DataFrame or an array, all columns are.
    order : int
        How many earlier volumes predict each one.

    Returns
    -------
    dict of nibabel images
        By measure: `trgc`, `dgc`, `seed2vox`, `vox2seed`, `inst`, `total` and `skew`; and where at least eight regions
        are coupled, `latency`, `reslag`, `rawlag` and `latlag`. Positive means that the seed leads. They are not
        thresholded; for p-values, use the command or `gcm_bids.interfaces.GrangerImage`.

    Examples
    --------
    >>> import nibabel as nib, numpy as np
    >>> from gcm_bids import map_image
    >>> data = np.random.default_rng(0).normal(1000, 10, (6, 6, 6, 300))
    >>> data[5, 5, 5, 1:] += data[0, 0, 0, :-1] - 1000  # this corner follows the other by one volume
    >>> maps = map_image(nib.Nifti1Image(data, np.diag([8, 8, 8, 1])), (0, 0, 0), tr=1)
    >>> bool(maps["trgc"].get_fdata()[5, 5, 5] > 0.5)
    True

    References
    ----------
    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        is_point = isinstance(seed, Sequence | np.ndarray) and not isinstance(seed, str)
        place = ",".join(map(str, np.ravel(seed))) if is_point else _as_file(seed, "seed", folder)
        table, columns = _as_table(confounds, folder)
        settings = settings_with(seed=f"seed={place}", order=order, confounds=columns, effects_only=True)
        single = SingleImage(
            _as_file(image, "image", folder),
            {} if tr is None else {"RepetitionTime": tr},
            None if mask is None else _as_file(mask, "mask", folder),
        )
        recording, [spec] = single.as_in_the_command(table, settings), settings.seed
        if isinstance(spec.place, Region):
            check_space(Path(spec.place.path), parse_name(single.path)[0].get("space", ""), None, recording.geometry)
        [maps] = analyse_scan(at_once, recording, [SeedPlan.of(spec)], settings).results
    return {
        output.entities["meas"]: nib.Nifti1Image.from_bytes(
            igzip.decompress(output.encode(recording.geometry)[0].content)
        )
        for output in maps.outputs
        if output.entities.get("stat") == "effect"
    }


def _as_file(given: Any, name: str, folder: Path) -> Path:
    """Returns its path. An image that is still as its file has it keeps that file, and so its sidecars."""
    if isinstance(given, str | os.PathLike):
        return Path(given).expanduser().absolute()
    if not isinstance(given, nib.spatialimages.SpatialImage):
        raise UsageError(
            f"{name} must be a nibabel image or a path; got {type(given).__name__}. For arrays, use granger_map."
        )
    file = given.get_filename() if isinstance(given, nib.Nifti1Image) and not given.in_memory else None
    if file and np.array_equal(given.affine, nib.load(file).affine):
        return Path(file).absolute()
    values = np.asanyarray(given.dataobj)
    copy = nib.Nifti1Image(values.astype(np.float32, copy=False), given.affine, given.header, dtype=np.float32)
    copy.to_filename(path := folder / f"{name}.nii")
    return path


def _as_table(confounds: Any, folder: Path) -> tuple[Path | None, tuple[str, ...]]:
    """Returns the file, and the columns to remove."""
    if confounds is None:
        return None, ()
    if isinstance(confounds, str | os.PathLike):
        return Path(confounds).expanduser().absolute(), ()
    refuse_images(confounds, "confounds", "a table's path, a DataFrame or an array", "Give one row for each volume.")
    values = as_columns(confounds, "confounds")
    header = list(map(str, getattr(confounds, "columns", (f"column {n + 1}" for n in range(values.shape[1])))))
    write_bytes(path := folder / "confounds.tsv", encode_table(header, values.tolist()))
    return path, ("*",)
