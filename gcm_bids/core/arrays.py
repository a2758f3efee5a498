"""Array types and the argument checks shared by the public functions."""

import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gcm_bids.errors import DataError, UsageError

Array = NDArray[Any]

_USE_MAP_IMAGE = "To analyse an image or its file, use gcm_bids.map_image(image, seed)."
_FILE_ENDING = re.compile(r"\.[A-Za-z]\w*$")


def refuse_images(values: Any, name: str, wanted: str = "an array", remedy: str = _USE_MAP_IMAGE) -> None:
    """Refuse an image, a path, or a list of either. They are known by their methods, so nothing is imported."""
    if kind := _image_or_path(values):
        raise DataError(f"{name} must be {wanted}; got {'an image' if kind == 'image' else 'a path'}. {remedy}")
    # An array or a table's column can hold images or paths too.
    holds_objects = getattr(getattr(values, "dtype", None), "kind", None) in ("O", "U")
    for each in np.ravel(values) if holds_objects else values if isinstance(values, list | tuple) else ():
        is_label = isinstance(each, str) and not _FILE_ENDING.search(each)
        if not is_label and (kind := _image_or_path(each)):
            raise DataError(f"{name} must be {wanted}; got a list of {kind}s. {remedy}")


def _image_or_path(value: Any) -> str | None:
    if isinstance(value, str) or hasattr(type(value), "__fspath__"):
        return "path"
    return "image" if hasattr(type(value), "to_file_map") else None  # volumes, GIFTI and CIFTI alike


def as_mask(mask: ArrayLike) -> Array:
    """Return `mask` as booleans."""
    refuse_images(mask, "mask", "a 3D array", "Make it with image.get_fdata() > 0, where image = nibabel.load(path).")
    return np.asarray(mask, dtype=bool)


def as_columns(values: ArrayLike, name: str, n_times: int | None = None) -> Array:
    """Return `values` as (n_times, n_columns), without copying an array."""
    refuse_images(values, name)
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise DataError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    if array.ndim not in (1, 2) or len(array) == 0:
        hint = " For a 4D image, pass image[mask].T." if array.ndim == 4 else ""
        raise DataError(f"{name} must have shape (n_times,) or (n_times, n_columns); got {array.shape}.{hint}")
    if n_times is not None and len(array) != n_times:
        raise DataError(
            f"{name} must have {n_times} time points on its first axis; got shape {array.shape}. "
            "Transpose it if time is its last axis."
        )
    return array[:, None] if array.ndim == 1 else array


def as_series(values: ArrayLike, name: str) -> Array:
    """Return `values` as one float64 series of shape (n_times,)."""
    columns = as_columns(values, name)
    if columns.shape[1] != 1:
        raise DataError(f"{name} must be one series of shape (n_times,); got {columns.shape}.")
    return columns[:, 0].astype(np.float64)


def as_band(band: Any, tr: Any) -> tuple[float, float]:
    """The lower and the higher frequency, once both they and `tr` are checked."""
    edges = list(band) if isinstance(band, Iterable) else []
    if not (len(edges) == 2 and all(isinstance(each, Real) for each in (*edges, np.asarray(tr, object)[()]))):
        raise UsageError(f"tr must be a number, and band a lower and a higher frequency; got {tr!r} and {band!r}.")
    if not (tr > 0 and 0 <= edges[0] < edges[1]):
        raise UsageError(f"tr must be positive, and band a lower and a higher frequency; got {tr} and {band}.")
    return edges[0], edges[1]


def as_generator(random_state: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except TypeError:
        raise UsageError(f"random_state must be a whole number, a Generator or None; got {random_state!r}.") from None


def require_finite(values: Array, name: str) -> None:
    if not np.isfinite(values).all():
        raise DataError(f"{name} holds NaN or infinity. Remove those time points, or leave them out of segments.")


def chunks(length: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` that cover `length`."""
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))
