"""Diffusion images and their gradients."""

from collections import defaultdict
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.inputs.bids.bold_files import NIFTI
from gcm_bids.inputs.bids.discovery import Finder
from gcm_bids.inputs.bids.near_misses import near_misses
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.inputs.space.names import check_orientation, check_space
from gcm_bids.io.names import for_subject, parse_name
from gcm_bids.io.nifti import open_volumes, require_all_volumes, require_image
from gcm_bids.io.text import read_text
from gcm_bids.measures.tensor import HIGHEST_B0
from gcm_bids.model.grid import Grid

_NAMING = ("sub", "ses", "acq", "rec", "dir", "run", "chunk", "space")


@dataclass(frozen=True)
class Dwi:
    entities: dict[str, str]
    files: tuple[Path, ...]  # the image, its bval and its bvec
    sources: tuple[str, ...]
    stamp: tuple[tuple[int, int], ...]
    mask: Path | None = None  # beside other methods, --mask is in the space of the BOLD runs, and is for them

    def gradients(self) -> tuple[Array, Array]:
        """Returns the b-values, and unit directions in world axes."""
        path, bval, bvec = self.files
        image, values, vectors = open_volumes(path), _numbers(bval).ravel(), _numbers(bvec)
        vectors = vectors.T if len(vectors) == 3 else vectors
        n_volumes = image.shape[3] if len(image.shape) == 4 else 1
        if len(values) != n_volumes or vectors.shape != (n_volumes, 3):
            raise DataError(
                f"{path} has {n_volumes} volumes, {bval.name} {len(values)} values and {bvec.name} {vectors.size} "
                "numbers. Give one value and one direction of three numbers for each volume."
            )
        if values.min() > HIGHEST_B0:
            raise DataError(f"{bval} has no b0 volume (b ≤ {HIGHEST_B0}). Include one.")
        axes = image.affine[:3, :3] / np.linalg.norm(image.affine[:3, :3], axis=0)
        # FSL's directions are in the axes of a radiological image, whichever way this one is stored.
        world = (vectors * [-np.sign(np.linalg.det(axes)), 1, 1]) @ axes.T
        world /= np.maximum(np.linalg.norm(world, axis=1, keepdims=True), 1e-12)
        weighted = world[values > HIGHEST_B0]
        if (
            len(weighted) < 6
            or np.linalg.matrix_rank((weighted[:, None] * weighted[..., None]).reshape(-1, 9), 1e-2) < 6
        ):
            raise DataError(f"{bvec} has fewer than six independent directions, so no tensor fits. Use a fuller scan.")
        if not weighted.any(axis=1).all():
            raise DataError(f"{bvec} gives a weighted volume no direction, as for a trace image. Remove that volume.")
        return values, world


def find_dwi_files(finder: Finder, subject: str) -> list[Path]:
    """Returns the subject's preprocessed diffusion images where there are any, else raw ones."""
    if find_spec("dipy") is None:
        raise UsageError("--method dti needs DIPY. Install gcm_bids[dwi]: in its clone, run pip install '.[dwi]'")
    sessions = finder.settings.session_label
    for index in finder.indexes.values():
        paths = index.query(finder.filters("dwi"), subject, NIFTI, "dwi")
        named = [(path, parse_name(path)[0]) for path in paths]
        if paths := [
            p for p, e in named if e.get("part", "mag") == "mag" and (not sessions or e.get("ses") in sessions)
        ]:
            return _one_of_each(paths)
    raise MissingError("No diffusion image was found. Check the names in its dwi folder, and --session-label.")


def _entities(path: Path) -> dict[str, str]:
    return {key: value for key, value in parse_name(path)[0].items() if key in _NAMING}


def _one_of_each(paths: list[Path]) -> list[Path]:
    """Returns one of the versions that would get the same output names; `desc-preproc` if there is one."""
    versions = defaultdict(list)
    for path in sorted(paths, key=lambda path: (parse_name(path)[0].get("desc") != "preproc", len(path.name))):
        versions[tuple(_entities(path).items())].append(path)
    for first, *others in versions.values():
        if others:
            notes.warn(
                f"{first.name} is used, and not {notes.listing(other.name for other in others)}, which would get the "
                "same output names. Choose another with --bids-filter-file."
            )
    return sorted(own[0] for own in versions.values())


def inspect_dwi(finder: Finder, path: Path) -> Dwi:
    index = finder.indexes[finder.dataset.uri(path).split(":")[1]]
    files = [path, *filter(None, (index.nearest(path, "dwi", [extension]) for extension in (".bval", ".bvec")))]
    if len(files) < 3:
        others = [p for p in index.of_subject(parse_name(path)[0]["sub"]) if p not in files]
        near = [near_misses(path, [p for p in others if end in p.suffix], ["dwi"], end) for end in (".bval", ".bvec")]
        advice = " ".join(["Put them beside it, or in a parent folder.", *filter(None, near)])
        raise MissingError(f"{path} lacks its .bval or .bvec file. {advice}")
    require_all_volumes(path)
    check_orientation(path)
    entities, settings = _entities(path), finder.settings
    mask = for_subject(settings.mask, entities["sub"]) if settings.mask and settings.method == ("dti",) else None
    if mask:
        grid = Grid.of(open_volumes(path))
        require_image(mask)
        check_space(mask, entities.get("space", ""), entities["sub"], grid)
        if not (grid.read([mask]) > 0).any():
            raise DataError(f"The mask {mask} covers no voxel of {path.name}. Give a --mask in its space.")
    dwi = Dwi(
        entities | finder.settings.analysis_entity,
        tuple(files),
        tuple(map(finder.dataset.uri, files)),
        file_stamp([*files, mask]),
        mask,
    )
    dwi.gradients()
    return dwi


def _numbers(path: Path) -> Array:
    rows = [line.replace(",", " ").split() for line in read_text(path).splitlines() if line.strip()]
    try:
        return np.nan_to_num(np.array(rows, dtype=float))
    except ValueError:
        raise DataError(f"{path} must hold rows of equally many numbers, separated by spaces. Correct it.") from None
