"""A scan checked as far as headers and tables allow, without reading a voxel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, Problems, UsageError
from gcm_bids.inputs.bids.dataset import Dataset, fmriprep_version
from gcm_bids.inputs.bids.discovery import RunFiles, space_name
from gcm_bids.inputs.runs.confounds import Confounds, read_confounds
from gcm_bids.inputs.runs.events import read_events, usual_trial_types
from gcm_bids.inputs.runs.postprocessing import Postprocessing, read_postprocessing
from gcm_bids.inputs.runs.run_length import long_enough
from gcm_bids.inputs.runs.timing import History, Sidecar, Timing, read_timing, read_tr
from gcm_bids.inputs.space.names import NATIVE_SPACES, RUN_SPACES, check_orientation
from gcm_bids.inputs.space.raw import Alignment, plan_alignment
from gcm_bids.io.names import for_subject, parse_name
from gcm_bids.io.nifti import open_volumes, require_all_volumes, require_image
from gcm_bids.io.series import is_series, read_series
from gcm_bids.model.recording import RunInfo
from gcm_bids.model.surface import is_surface, run_paths, series_shape
from gcm_bids.prepare.events import Event
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.options import DEFAULTS
from gcm_bids.settings.resources import memory_limit_mb

_LONG_TR = 1.5


@dataclass(frozen=True)
class Run:
    files: RunFiles
    shape: tuple[int, ...]  # time last, with the censored volumes that the file may lack
    timing: Timing
    mask: Path | None
    stamp: tuple[tuple[int, int], ...]  # changes with the files, so that Nipype's cache does
    alignment: Alignment = Alignment()  # noqa: RUF009  (frozen)
    earlier: Postprocessing = Postprocessing()  # noqa: RUF009
    regions: tuple[str, ...] = ()  # of regional series
    chosen_columns: tuple[str, ...] = ()  # where only some of a table's are read
    trial_types: tuple[str, ...] = ()  # of all runs of the scan, each in its usual spelling
    collapsed: tuple[int, ...] = ()  # volumes, known once the run is read

    @property
    def name(self) -> str:
        return self.files.bold.name

    @property
    def is_grid(self) -> bool:
        return len(self.shape) == 4

    @property
    def memory_mb(self) -> float:
        """A brain fills about a quarter of its grid, and a step holds two float32 copies of it, or of all places."""
        return math.prod(self.shape) * (8 if self.alignment or not self.is_grid else 2) / 2**20

    @property
    def info(self) -> RunInfo:
        return RunInfo(self.name, self.events, self.timing.mean_offset, self.files.bold)

    def events(self) -> tuple[Event, ...]:
        return read_events(
            self.files.events, (self.earlier.n_dropped + self.shape[-1]) * self.timing.tr, self.trial_types
        )

    def confounds(self, settings: Settings, motion: Array | None = None) -> Confounds:
        """Until the `motion` of a raw run is estimated, it counts as still."""
        if motion is None and self.alignment.correct_motion:
            motion = np.zeros((self.shape[-1], 6))
        files, earlier = self.files, self.earlier
        confounds = read_confounds(files.confounds, files.bold, self.shape[-1], settings, motion, earlier.is_denoised)
        confounds.keep[[*earlier.censored, *self.collapsed]] = False
        return confounds

    def n_cycles(self, settings: Settings) -> int | None:
        """How many slow cycles go with the trend. None leaves denoised input alone, unless more is asked for."""
        is_asked = settings.highpass_cycles not in (0, DEFAULTS["highpass_cycles"])
        return settings.highpass_cycles if is_asked or not self.earlier.is_denoised else None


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
    def series_metadata(self) -> dict[str, Any]:
        """What must agree between subjects, for their regional series to be compared."""
        first = self.runs[0]
        if not first.regions:
            return {}
        return {
            "SeriesVersion": parse_name(first.files.bold)[0].get("desc"),
            "NumberedColumns": n_numbered(first.regions),
        }


def n_numbered(regions: Sequence[str]) -> int | None:
    """giga_connectome numbers the columns from 0, so a region that it leaves out shifts all later ones."""
    return len(regions) if regions and list(regions) == list(map(str, range(len(regions)))) else None


def file_stamp(paths: Sequence[Path | None]) -> tuple[tuple[int, int], ...]:
    return tuple((stat.st_size, stat.st_mtime_ns) for stat in (p.stat() for p in paths if p and p.exists()))


def inspect_scan(
    dataset: Dataset, entities: dict[str, str], space: dict[str, str], run_files: list[RunFiles], settings: Settings
) -> Scan:
    problems, alignment = Problems(), Alignment()
    inspected = [_inspect_run(files, entities["sub"], "space" in space, settings, problems) for files in run_files]
    runs = [run for run in inspected if run]
    if runs and not dataset.preprocessed:
        with problems.noting():
            space, alignment = plan_alignment([open_volumes(run.files.bold) for run in runs], settings)
    trial_types = usual_trial_types([run.files.events for run in runs])
    runs = [replace(run, alignment=alignment, trial_types=trial_types) for run in runs]
    for run in runs:
        with problems.noting():
            run.confounds(settings)
    if any(not math.isclose(run.timing.tr, runs[0].timing.tr, rel_tol=1e-3) for run in runs):
        with problems.noting():
            raise DataError(
                "Runs with different TRs cannot be pooled: "
                f"{', '.join(f'{r.name} ({r.timing.tr:g} s)' for r in runs)}. Choose runs with --bids-filter-file."
            )
    problems.raise_any()
    if len({n_numbered(run.regions) for run in runs}) > 1:
        raise DataError(
            f"The columns of {notes.listing(run.name for run in runs)} are only numbered, and differ in number, so "
            "they cannot be matched. Give them names, or a column of n/a for each uncovered region."
        )
    runs = [runs[index] for index in long_enough([(run.name, run.confounds(settings)) for run in runs], settings)]
    if any(run.earlier.is_denoised for run in runs):
        _tell_of_denoising(runs[0], settings)
    elif settings.series_atlas:
        notes.inform(
            'The series are not marked as denoised, so drifts are removed. "Denoised": true in a sidecar says so.'
        )
    elif dataset.preprocessed:
        _warn_of_preprocessing(dataset.preprocessed, runs, space.get("space", ""), settings)
    if runs[0].timing.tr > _LONG_TR:
        notes.warn(
            f"The TR is long ({runs[0].timing.tr:g} s). Sensitivity to neural lags falls quickly above 1 s, so "
            "the absence of a direction means little."
        )
    used = [
        path
        for run in runs
        for path in (run.files.bold, run.files.mask, run.files.confounds, run.files.events, run.files.outliers)
    ]
    entities = entities | {key: value for key, value in space.items() if key == "space"}
    if settings.series_atlas:
        entities["seg"] = settings.series_atlas
    return Scan(
        entities,
        space_name(space),
        tuple(runs),
        tuple(dict.fromkeys(dataset.uri(p) for p in used if p)),
    )


def _tell_of_denoising(run: Run, settings: Settings) -> None:
    if run.n_cycles(settings) is not None or set(settings.confounds) - {"none"}:
        notes.warn("The input is denoised already, and --confounds or --highpass-cycles denoises it once more.")
    else:
        notes.inform(
            "By its name or sidecar, the input is denoised already, so no trend, slow cycle or confound is removed."
        )


def _warn_of_preprocessing(root: Path, runs: Sequence[Run], space: str, settings: Settings) -> None:
    if len(runs) > 1 and space in RUN_SPACES:
        notes.warn(
            "These runs are pooled voxel by voxel, but fMRIPrep leaves each in its own BOLD space, so they may not be "
            "aligned. Use its output in T1w or a template, or choose one run with --bids-filter-file."
        )
    if settings.confounds != ("none",) and (bare := [run.name for run in runs if run.files.confounds is None]):
        near = next(run.files.near_misses.get("confounds", "") for run in runs if run.name in bare)
        notes.warn(
            f"No desc-confounds table was found for {notes.listing(bare) if len(bare) < len(runs) else 'the runs'}, "
            "so no confound is removed there and no non-steady-state volume is dropped. Restore the table, or give "
            f"--confounds none. {near}".strip()
        )
    if fmriprep_version(root) == "23.2.0" and space not in NATIVE_SPACES and runs[0].files.mask and not settings.mask:
        notes.warn("fMRIPrep 23.2.0 misplaced its masks in template spaces. Give a --mask, or run a later version.")


def _inspect_run(files: RunFiles, subject: str, has_space: bool, settings: Settings, problems: Problems) -> Run | None:
    mask = for_subject(settings.mask, subject) if settings.mask else files.mask
    sidecar = shape = series = None
    with problems.noting():
        series = read_series(files.bold) if is_series(files.bold) else None
        shape = series.values.shape[::-1] if series else image_shape(files.bold, settings)
    with problems.noting():
        sidecar = Sidecar(files.bold, files.sidecars, hint=files.near_misses.get("sidecar", ""))
        sidecar.fall_back("RepetitionTime", series and series.tr)
        if shape or not is_series(files.bold):  # an unreadable file may be the one that has the TR
            read_tr(sidecar)
    with problems.noting():
        if mask:
            require_image(mask)
    if shape is None or sidecar is None:
        return None
    with problems.noting():
        history: History = "resampled" if has_space else "realigned" if files.is_preprocessed else "raw"
        header = open_volumes(files.bold).header if len(shape) == 4 else None
        correct = settings.slice_timing == "auto"
        timing = read_timing(sidecar, header, correct=correct, history="regional" if series else history)
        earlier = read_postprocessing(files, sidecar, series.censored if series else np.zeros(shape[-1], bool))
        run = Run(
            files,
            (*shape[:-1], shape[-1] + earlier.n_removed),
            replace(timing, start_time=timing.start_time + earlier.n_dropped * timing.tr),
            mask,
            file_stamp([*run_paths(files.bold), mask, files.confounds, files.events]),
            earlier=earlier,
            regions=series.names if series else (),
        )
        if run.memory_mb > memory_limit_mb(settings):
            raise DataError(
                f"{files.bold} claims {'×'.join(map(str, run.shape))} values, which need about "
                f"{run.memory_mb:,.0f} MB; the limit is {memory_limit_mb(settings):,.0f} MB. Check its header, "
                "raise --mem-mb, or use a coarser resolution."
            )
        if run.is_grid:
            require_all_volumes(files.bold)
            check_orientation(files.bold)
        return run
    return None


def image_shape(bold: Path, settings: Settings) -> tuple[int, ...]:
    if is_surface(bold):
        needing = [name for name, method in METHODS.items() if method.needs == "grid"]
        if set(needing) & set(settings.method):
            raise UsageError(
                f"The maps of --method {' or '.join(needing)} need a voxel grid, and the data lie on a "
                "surface. Drop it, or choose a volume with --space."
            )
        return series_shape(bold)
    shape = open_volumes(bold).shape
    if len(shape) < 4 or shape[3] < 2 or math.prod(shape[4:]) > 1:
        raise DataError(f"{bold} has shape {shape}, and a BOLD run is a 4D series. Convert it again.")
    return tuple(map(int, shape[:4]))
