"""A scan checked as far as headers and tables allow, without reading a voxel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.timeline import count_rows
from gcm_bids.errors import DataError, Problems
from gcm_bids.io.confounds import Confounds, read_confounds
from gcm_bids.io.discovery import NATIVE_SPACES, Candidates, Finder, RunFiles, space_name
from gcm_bids.io.events import read_events
from gcm_bids.io.names import for_subject
from gcm_bids.io.nifti import open_image, open_volumes
from gcm_bids.io.raw_space import raw_space
from gcm_bids.io.resources import memory_limit_mb
from gcm_bids.io.timing import Sidecar, Timing, check_header_tr, read_timing, read_tr
from gcm_bids.prepare.events import Event
from gcm_bids.settings import Settings

_LONG_TR = 1.5


@dataclass(frozen=True)
class Run:
    files: RunFiles
    shape: tuple[int, ...]  # time last
    timing: Timing
    mask: Path | None
    stamp: tuple[tuple[int, int], ...]  # changes with the files, so that Nipype's cache does

    @property
    def name(self) -> str:
        return self.files.bold.name

    @property
    def memory_mb(self) -> float:
        """A brain fills about a quarter of its grid, and a step holds two float32 copies of it."""
        return math.prod(self.shape) * 2 / 2**20

    def events(self) -> tuple[Event, ...]:
        return read_events(self.files.events, self.shape[-1] * self.timing.tr)

    def confounds(self, settings: Settings) -> Confounds:
        return read_confounds(self.files.confounds, self.files.bold, self.shape[-1], settings)


@dataclass(frozen=True)
class Scan:
    """The runs that are pooled."""

    entities: dict[str, str]  # those that begin each output's name
    space: str  # in full, as --space takes it
    runs: tuple[Run, ...]
    sources: tuple[str, ...]  # BIDS URIs

    @property
    def tr(self) -> float:
        return self.runs[0].timing.tr

    @property
    def is_in_template(self) -> bool:
        return self.entities.get("space", "") not in NATIVE_SPACES


def file_stamp(paths: Sequence[Path | None]) -> tuple[tuple[int, int], ...]:
    return tuple((stat.st_size, stat.st_mtime_ns) for stat in (p.stat() for p in paths if p and p.exists()))


def inspect_scan(finder: Finder, candidates: Candidates, settings: Settings) -> Scan:
    space, run_files = finder.runs(candidates)
    problems, runs = Problems(), []
    for files in run_files:
        if run := _inspect_run(files, candidates.entities["sub"], "space" in space, settings, problems):
            runs.append(run)
    if any(not math.isclose(run.timing.tr, runs[0].timing.tr, rel_tol=1e-3) for run in runs):
        with problems.noting():
            raise DataError(
                "Runs with different TRs cannot be pooled: "
                f"{', '.join(f'{r.name} ({r.timing.tr:g} s)' for r in runs)}. Choose runs with --bids-filter-file."
            )
    problems.raise_any()
    runs = _with_enough_rows(runs, settings)
    if runs[0].timing.tr > _LONG_TR:
        notes.warn(
            f"The TR is long ({runs[0].timing.tr:g} s). Sensitivity to neural lags falls quickly above 1 s, so "
            "the absence of a direction means little."
        )
    if not finder.dataset.preprocessed:
        space = raw_space([run.files.bold for run in runs], settings)
    used = [path for run in runs for path in (run.files.bold, run.files.mask, run.files.confounds, run.files.events)]
    entities = candidates.entities | {key: value for key, value in space.items() if key == "space"}
    return Scan(
        entities,
        space_name(space),
        tuple(runs),
        tuple(dict.fromkeys(finder.dataset.uri(p) for p in used if p)),
    )


def _inspect_run(
    files: RunFiles, subject: str, is_resampled: bool, settings: Settings, problems: Problems
) -> Run | None:
    mask = for_subject(settings.mask, subject) if settings.mask else files.mask
    sidecar = image = None
    with problems.noting():
        image = open_volumes(files.bold)
    with problems.noting():
        sidecar = Sidecar(files.bold, files.sidecars)
        read_tr(sidecar)
    with problems.noting():
        if mask:
            open_image(mask)
    if image is None or sidecar is None:
        return None
    with problems.noting():
        if len(image.shape) < 4 or image.shape[3] < 2 or math.prod(image.shape[4:]) > 1:
            raise DataError(f"{files.bold} has shape {image.shape}, and a BOLD run is a 4D series. Convert it again.")
        # Without the flag, a preprocessed image may have been corrected already.
        is_resampled |= files.is_preprocessed and sidecar.flag("SliceTimingCorrected") is None
        timing = read_timing(sidecar, image.shape, correct=settings.slice_timing == "auto", is_resampled=is_resampled)
        check_header_tr(image.header, timing.tr, files.bold)
        stamp = file_stamp([files.bold, mask, files.confounds, files.events])
        run = Run(files, tuple(map(int, image.shape[:4])), timing, mask, stamp)
        if run.memory_mb > memory_limit_mb(settings):
            raise DataError(
                f"{files.bold} claims {'×'.join(map(str, run.shape))} values, which need about "
                f"{run.memory_mb:,.0f} MB; the limit is {memory_limit_mb(settings):,.0f} MB. Check its header, "
                "raise --mem-mb, or use a coarser resolution."
            )
        run.confounds(settings)
        return run
    return None


def enough_rows(name: str, confounds: Confounds, settings: Settings) -> str | None:
    """Why a run is too short for the model, if it is."""
    order = settings.order if isinstance(settings.order, int) else 1
    needed = 2 + 2 * settings.highpass_cycles + len(confounds.names) + 2 * (order + 2)
    n_rows = count_rows(confounds.keep, order)
    if n_rows >= needed:
        return None
    return (
        f"{name} keeps {np.count_nonzero(confounds.keep)} of {len(confounds.keep)} volumes after censoring, which "
        f"give {n_rows} rows; the model and the nuisance regression need {needed}."
    )


def too_few_rows(reasons: Sequence[str]) -> DataError:
    return DataError(
        f"No run is long enough. {' '.join(reasons)} Raise --fd-threshold, or lower --order, --dummy-scans, "
        "--highpass-cycles or the number of --confounds."
    )


def _with_enough_rows(runs: list[Run], settings: Settings) -> list[Run]:
    reasons = [enough_rows(run.name, run.confounds(settings), settings) for run in runs]
    if all(reasons):
        raise too_few_rows(list(filter(None, reasons)))
    for reason in filter(None, reasons):
        notes.warn(f"{reason} That run is skipped.")
    return [run for run, reason in zip(runs, reasons, strict=True) if not reason]
