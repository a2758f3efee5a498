"""NIfTI files: opened with clear errors, read one volume at a time, and encoded."""

import io
import json
import math
import zlib
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel.arrayproxy import ArrayProxy
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError
from nibabel.wrapstruct import WrapStructError

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import thread_limit
from gcm_bids.errors import DataError
from gcm_bids.io.names import both_hemispheres
from gcm_bids.io.text import require_content

_COMMENT_CODE, _CIFTI_CODE = 6, 32
MNI_CODE = 4  # NIfTI's mark for coordinates in MNI152 space
_OURS = b"gcm_bids "
_WORTH_A_THREAD = 2**21  # bytes of a volume
_SMALL_FILE = 2**23  # bytes
_BEST_COMPRESSION = 1032  # of gzip

_UNREADABLE: tuple[Any, ...] = (
    OSError, EOFError, ValueError, IndexError, zlib.error, isal_zlib.error, ExpatError, BadZipFile,
    ImageFileError, HeaderDataError, WrapStructError,
)  # fmt: skip


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many ways in which a damaged image fails into one error that names it."""
    try:
        yield
    except DataError:
        raise
    except _UNREADABLE as error:
        cause = str(error).split("\n")[0]
        raise DataError(f"{path} is truncated or damaged ({cause}). Copy or download it again.") from error


def open_image(path: Path) -> Any:
    """The image, with only its header read."""
    require_content(path)
    with reading(path):
        try:
            return nib.load(path)
        except HeaderDataError:
            if (image := _cifti_without_voxel_sizes(path)) is None:
                raise
            return image


def _cifti_without_voxel_sizes(path: Path) -> Any:
    """CIFTI has no use for them, and some tools write zeros, as in XCP-D's atlases. nibabel 5.5 refuses those."""
    parts = _cifti_parts(path)
    return parts and nib.Cifti2Image(parts[1], parts[0].get_content())


def _cifti_parts(path: Path) -> tuple[Any, ArrayProxy] | None:
    """The extension with the axes, not yet parsed, and the values."""
    with path.open("rb") as file:
        if not nib.Nifti2Header.may_contain_header(file.read(nib.Nifti2Header.sizeof_hdr)):
            return None
        file.seek(0)
        header = nib.Nifti2Header.from_fileobj(file, check=False)
    values, axes = ArrayProxy(str(path), header), [each for each in header.extensions if each.get_code() == _CIFTI_CODE]
    return (axes[0], values.reshape(values.shape[4:])) if axes else None


def open_dense_cifti(path: Path) -> tuple[Any, ArrayProxy] | None:
    """Its places and its values, (n_maps, n_places); None for any other file."""
    opened = open_cifti(path)
    return (opened[0][1], opened[1]) if opened and isinstance(opened[0][1], nib.cifti2.BrainModelAxis) else None


def open_cifti(path: Path) -> tuple[tuple[Any, Any], ArrayProxy] | None:
    """Its two axes and its values; None for any other file."""
    require_content(path)
    with reading(path):
        parts = _cifti_parts(path)
        return parts and (_axes(parts[0].content), parts[1])


@lru_cache(4)
def _axes(xml: bytes) -> tuple[Any, Any]:
    """A study's thousands of maps have the same header, and parsing it takes half a second."""
    header = nib.cifti2.Cifti2Extension(_CIFTI_CODE, xml).get_content()
    return header.get_axis(0), header.get_axis(1)


def open_volumes(path: Path) -> Any:
    """A NIfTI image of real numbers on a usable grid."""
    return _require_volumes(open_image(path), path)


def load_volumes(path: Path) -> Any:
    """The same, but a small compressed file is read at once. A group reads thousands, and this takes half as long."""
    require_content(path)
    if path.name.endswith(".nii.gz") and path.stat().st_size < _SMALL_FILE:
        with reading(path):
            content = igzip.decompress(path.read_bytes())
            if nib.Nifti1Header.may_contain_header(content):
                return _require_volumes(nib.Nifti1Image.from_bytes(content), path)
    return open_volumes(path)


def _require_volumes(image: Any, path: Path) -> Any:
    if not isinstance(image, nib.Nifti1Pair):
        raise DataError(
            f"{path} is not a NIfTI volume, and the data are on a voxel grid. Give a .nii or .nii.gz image."
        )
    if image.get_data_dtype().kind not in "fiu":
        raise DataError(f"{path} holds {image.get_data_dtype()} values. Give an image of real numbers.")
    if not np.isfinite(image.affine).all() or abs(np.linalg.det(image.affine)) < 1e-12:
        raise DataError(f"{path} has no usable voxel-to-world transform. Convert it from the scanner's files again.")
    return image


def stream_volumes(path: Path) -> Iterator[Array]:
    """Each volume of a 4D image as float32, flat in the file's (Fortran) order; valid until the next."""
    proxy = open_volumes(path).dataobj
    buffers, n_volumes = np.empty((2, int(np.prod(proxy.shape[:3]))), dtype=proxy.dtype), proxy.shape[3]
    opener = igzip.open if path.suffix == ".gz" else open
    with reading(path), opener(path, "rb") as file, ThreadPoolExecutor(1) as ahead:

        def read(index: int) -> Array:
            if file.readinto(buffers[index % 2].view(np.uint8).data) != buffers[0].nbytes:
                raise EOFError(f"it ends in volume {index + 1} of {n_volumes}")
            return buffers[index % 2]

        file.seek(proxy.offset)
        reads_ahead, pending = thread_limit() > 1 and buffers[0].nbytes >= _WORTH_A_THREAD, None
        for index in range(n_volumes):
            stored = pending.result() if pending else read(index)
            # The next volume is inflated while the caller uses this one.
            pending = ahead.submit(read, index + 1) if reads_ahead and index + 1 < n_volumes else None
            volume = stored if (proxy.slope, proxy.inter) == (1, 0) else stored * proxy.slope + proxy.inter
            yield volume.astype(np.float32, copy=False)
        file.read(1)  # reaching the end makes gzip compare its checksum


def encode_nifti(
    volume: Array, affine: Array, space_code: int, tr: float | None = None, metadata: Mapping[str, Any] | None = None
) -> bytes:
    """Returns a gzipped NIfTI file. The same values always give the same bytes."""
    comment = _OURS + json.dumps(metadata).encode() if metadata else b""
    volume = volume.astype(volume.dtype.newbyteorder("="), copy=False)
    header = _header(volume.shape, volume.dtype, tuple(map(tuple, affine)), space_code, tr, comment)
    return igzip.compress(header + volume.tobytes("F"), compresslevel=1, mtime=0)


@lru_cache(8)
def _header(
    shape: tuple[int, ...], dtype: Any, affine: tuple[Any, ...], space_code: int, tr: float | None, comment: bytes
) -> bytes:
    """Returns all of a file that comes before its values. A scan's many maps share it."""
    image = nib.Nifti1Image(np.broadcast_to(np.zeros((), dtype), shape), np.array(affine))
    image.set_sform(image.affine, space_code)
    image.set_qform(np.array(affine), space_code)
    image.header.set_xyzt_units("mm", "sec")
    if tr is not None:
        image.header["pixdim"][4] = tr
    if comment:
        image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", comment))
    image.update_header()
    image.header.set_slope_inter(1, 0)
    image.header.write_to(file := io.BytesIO())
    return file.getvalue().ljust(image.header.get_data_offset(), b"\0")


def embedded_metadata(header: Any) -> dict[str, Any]:
    """What `encode_nifti` has put into the header."""
    texts = [each.get_content() for each in header.extensions if each.get_code() == _COMMENT_CODE]
    return next((json.loads(text.removeprefix(_OURS)) for text in texts if text.startswith(_OURS)), {})


def require_image(path: Path) -> None:
    for each in both_hemispheres(path):
        open_image(each)


def require_all_volumes(path: Path) -> None:
    """Refuse a file that is too small for what its header claims, without reading it."""
    proxy = open_volumes(path).dataobj
    claimed = proxy.offset + math.prod(map(int, proxy.shape)) * proxy.dtype.itemsize
    if path.stat().st_size * (_BEST_COMPRESSION if path.suffix == ".gz" else 1) < claimed:
        raise DataError(f"{path} is truncated: its header claims {claimed:,} bytes. Copy or download it again.")


def read_values(stored: ArrayProxy) -> Array:
    """Scaled integers hit a whole number only within a step, which would turn a mask's 0 into a little more."""
    values, step = np.asanyarray(stored), abs(stored.slope)
    if stored.dtype.kind == "f" or values.dtype.kind != "f":
        return values
    whole = np.round(values) if step < 1 else 0  # a coarser step has lost the labels
    return np.where(np.abs(values - whole) < 0.99 * step, whole, values)
