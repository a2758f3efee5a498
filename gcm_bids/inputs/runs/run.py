"""One run, checked as far as its headers and tables allow, without reading a voxel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, Problems, UsageError
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.runs.confounds import Confounds, read_confounds
from gcm_bids.inputs.runs.events import read_events
from gcm_bids.inputs.runs.postprocessing import Postprocessing, read_postprocessing
from gcm_bids.inputs.runs.timing import History, Sidecar, Timing, read_timing, read_tr
from gcm_bids.inputs.space.names import check_orientation
from gcm_bids.inputs.space.raw import Alignment
from gcm_bids.io.names import for_subject
from gcm_bids.io.nifti import open_volumes, require_all_volumes, require_image
from gcm_bids.io.series import SeriesTable, is_series, read_series
from gcm_bids.model.recording import RunInfo
from gcm_bids.model.surface import is_surface, run_paths, series_shape
from gcm_bids.prepare.events import Event
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.options import DEFAULTS
from gcm_bids.settings.resources import memory_limit_mb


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
        """Returns the size of two float32 copies: of the brain, a quarter of a grid, or else of all places."""
        return math.prod(self.shape) * (8 if self.alignment or not self.is_grid else 2) / 2**20

    @property
    def n_numbered_columns(self) -> int | None:
        """Returns the number of regions if they are only numbered from 0, since then one left out shifts the rest."""
        is_numbered = self.regions and list(self.regions) == list(map(str, range(len(self.regions))))
        return len(self.regions) if is_numbered else None

    @property
    def info(self) -> RunInfo:
        return RunInfo(self.name, self.events, self.timing.mean_offset, self.files.bold)

    def events(self) -> tuple[Event, ...]:
        return read_events(
            self.files.events, (self.earlier.n_dropped + self.shape[-1]) * self.timing.tr, self.trial_types
        )

    def confounds(self, settings: Settings, motion: Array | None = None) -> Confounds:
        """Returns what to regress out and to censor. Until its `motion` is estimated, a raw run counts as still."""
        if motion is None and self.alignment.correct_motion:
            motion = np.zeros((self.shape[-1], 6))
        files, earlier = self.files, self.earlier
        confounds = read_confounds(files.confounds, files.bold, self.shape[-1], settings, motion, earlier.is_denoised)
        confounds.keep[[*earlier.censored, *self.collapsed]] = False
        return confounds

    def n_cycles(self, settings: Settings) -> int | None:
        """Returns how many slow cycles are removed with the trend, or None to leave denoised input alone."""
        is_asked = settings.highpass_cycles not in (0, DEFAULTS["highpass_cycles"])
        return settings.highpass_cycles if is_asked or not self.earlier.is_denoised else None


def file_stamp(paths: Sequence[Path | None]) -> tuple[tuple[int, int], ...]:
    """Returns the size and the time of change of each file that exists."""
    return tuple((stat.st_size, stat.st_mtime_ns) for stat in (p.stat() for p in paths if p and p.exists()))


def inspect_run(files: RunFiles, subject: str, has_space: bool, settings: Settings, problems: Problems) -> Run | None:
    """Returns the run, or None if it is unusable. All that is wrong with it goes to `problems`."""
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
        timing, earlier = _read_history(files, sidecar, shape, series, has_space, settings)
        run = Run(
            files,
            (*shape[:-1], shape[-1] + earlier.n_removed),
            timing,
            mask,
            file_stamp([*run_paths(files.bold), mask, files.confounds, files.events, files.outliers]),
            earlier=earlier,
            regions=series.names if series else (),
        )
        _require_memory(run, settings)
        if run.is_grid:
            require_all_volumes(files.bold)
            check_orientation(files.bold)
        return run
    return None


def _read_history(
    files: RunFiles,
    sidecar: Sidecar,
    shape: tuple[int, ...],
    series: SeriesTable | None,
    has_space: bool,
    settings: Settings,
) -> tuple[Timing, Postprocessing]:
    """Returns when the run's volumes were acquired, and what another tool has done to them."""
    history: History = "resampled" if has_space else "realigned" if files.is_preprocessed else "raw"
    header = open_volumes(files.bold).header if len(shape) == 4 else None
    correct = settings.slice_timing == "auto"
    timing = read_timing(sidecar, header, correct=correct, history="regional" if series else history)
    earlier = read_postprocessing(files, sidecar, series.censored if series else np.zeros(shape[-1], bool))
    return replace(timing, start_time=timing.start_time + earlier.n_dropped * timing.tr), earlier


def _require_memory(run: Run, settings: Settings) -> None:
    if run.memory_mb > memory_limit_mb(settings):
        raise DataError(
            f"{run.files.bold} claims {'×'.join(map(str, run.shape))} values, which need about "
            f"{run.memory_mb:,.0f} MB; the limit is {memory_limit_mb(settings):,.0f} MB. Check its header, "
            "raise --mem-mb, or use a coarser resolution."
        )


def image_shape(bold: Path, settings: Settings) -> tuple[int, ...]:
    """Returns the shape of an image or surface, time last, if the chosen methods can use it."""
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
