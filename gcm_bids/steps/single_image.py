"""The steps of the command, for one image that is given by its path."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.inputs.bids.bold_files import is_denoised_image
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.bids.index import Index
from gcm_bids.inputs.runs.postprocessing import read_postprocessing
from gcm_bids.inputs.runs.run import Run, image_shape
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.runs.timing import Sidecar, Timing, header_tr, read_timing, uncorrected_timing
from gcm_bids.inputs.space.names import check_orientation, check_space
from gcm_bids.io.atomic import write_bytes
from gcm_bids.io.names import parse_name
from gcm_bids.io.nifti import embedded_metadata, encode_nifti, open_volumes, stream_volumes
from gcm_bids.model.grid import Grid, as_grid
from gcm_bids.model.recording import Recording
from gcm_bids.settings import Settings
from gcm_bids.settings.options import settings_with
from gcm_bids.steps.chain import at_once, clean_scan
from gcm_bids.steps.reading import RunSeries, correct_slice_timing, without_collapsed_volumes

_REMOVED = "DetrendedWith"


@dataclass(frozen=True)
class SingleImage:
    """`metadata` overrides the sidecars. Without either, the header gives the TR."""

    path: Path
    metadata: Mapping[str, Any] = field(default_factory=dict)
    mask: Path | None = None
    events: Path | None = None

    @cached_property
    def sidecar(self) -> Sidecar:
        header = open_volumes(self.path).header
        sidecar = Sidecar(self.path, _sidecar_paths(self.path), {**embedded_metadata(header), **self.metadata})
        sidecar.fall_back("RepetitionTime", header_tr(header) or None)
        return sidecar

    def slice_timed(self, out_file: Path) -> None:
        run = self._run(settings_with(), correct=True)
        if self.sidecar.get("SliceTiming") is None or self.sidecar.flag("SliceTimingCorrected"):
            raise DataError(
                f"{self.path} has no SliceTiming, or is corrected already. Give slice_times, or skip this step."
            )
        grid = Grid.of(open_volumes(self.path))
        data = np.array([volume.reshape(grid.mask.shape, order="F").flatten() for volume in stream_volumes(self.path)])
        series = RunSeries(run, grid, data, run.confounds(settings_with()))
        if run.timing.slice_times:
            as_stored, series = data.copy(), correct_slice_timing(without_collapsed_volumes(series))
            series.data[~series.keep] = as_stored[~series.keep]  # so that the next step finds them too
        _save(out_file, grid, series.data, run.timing, {"SliceTimingCorrected": True})

    def detrended(self, out_file: Path, confounds_file: Path | None, options: Mapping[str, Any]) -> None:
        """The header says what was removed, because surrogates must lose the same."""
        settings = settings_with(**options)
        run, recording = self._denoised(confounds_file, settings, is_denoised=False)
        foreseen = np.flatnonzero(~run.confounds(settings).keep).tolist()
        collapsed = set(recording.results.summaries[0]["CensoredVolumes"]).difference(foreseen)
        data = np.zeros((run.shape[-1], recording.geometry.n_columns), dtype=np.float32)
        data[len(data) - len(recording.data) :] = recording.data * recording.spread
        metadata = {key: self.sidecar.get(key) for key in ("SliceTimingCorrected", "SliceTiming", "DelayTime")}
        metadata[_REMOVED] = {
            "ConfoundsFile": confounds_file and str(confounds_file),
            "Options": dict(options),
            "Censored": sorted({*run.earlier.censored, *collapsed}),
        }
        _save(out_file, as_grid(recording.geometry), data, run.timing, metadata)

    def recording(self, confounds_file: Path | None = None) -> Recording:
        """Returns the series less its mean and these confounds, or once more less what `detrended` has removed."""
        if removed := self.sidecar.get(_REMOVED):
            table = confounds_file or (removed["ConfoundsFile"] and Path(removed["ConfoundsFile"]))
            return self._denoised(table, settings_with(**removed["Options"]), is_denoised=False)[1]
        return self._denoised(confounds_file, settings_with(highpass_cycles=0), is_denoised=not confounds_file)[1]

    def as_in_the_command(self, confounds_file: Path | None, settings: Settings) -> Recording:
        """Returns the series, slice-timed if its sidecars call for that, and denoised unless its name says it is."""
        is_due = self.sidecar.get("SliceTiming") is not None and "space" not in parse_name(self.path)[0]
        correct = is_due or self.sidecar.flag("SliceTimingCorrected") is False
        return self._denoised(confounds_file, settings, is_denoised=is_denoised_image(self.path), correct=correct)[1]

    def _denoised(
        self, confounds_file: Path | None, settings: Settings, *, is_denoised: bool, correct: bool = False
    ) -> tuple[Run, Recording]:
        run = self._run(settings, correct=correct)
        outliers = _inherited(self.path, "outliers", ".tsv")[-1:] if is_denoised_image(self.path) else []
        files = replace(run.files, confounds=confounds_file, outliers=next(iter(outliers), None))
        earlier = replace(
            read_postprocessing(files, self.sidecar, np.zeros(run.shape[-1], bool)), is_denoised=is_denoised
        )
        if removed := self.sidecar.get(_REMOVED):
            earlier = replace(earlier, censored=tuple(removed["Censored"]))
        run = replace(run, files=files, earlier=earlier, shape=(*run.shape[:-1], run.shape[-1] + earlier.n_removed))
        return run, clean_scan(at_once, Scan({}, "", (run,), ()), settings).recording

    def _run(self, settings: Settings, *, correct: bool) -> Run:
        header, shape = open_volumes(self.path).header, image_shape(self.path, settings)
        if correct or self.sidecar.flag("SliceTimingCorrected"):
            timing = read_timing(self.sidecar, header, correct=True, history="raw")
        else:
            timing = uncorrected_timing(self.sidecar)
        check_orientation(self.path)
        if self.mask:
            space = parse_name(self.path)[0].get("space", "")
            check_space(self.mask, space, None, Grid.of(open_volumes(self.path)))
        return Run(
            RunFiles(self.path, (), None, None, self.events, is_preprocessed=False), shape, timing, self.mask, ()
        )


def _inherited(path: Path, suffix: str, extension: str) -> list[Path]:
    root = next((folder for folder in path.parents[:4] if (folder / "dataset_description.json").is_file()), None)
    entities = parse_name(path)[0]
    return Index(root, [entities["sub"]]).inherited(path, suffix, extension) if root and "sub" in entities else []


def _sidecar_paths(path: Path) -> list[Path]:
    inherited = _inherited(path, parse_name(path)[1], ".json")
    beside = path.with_name(re.sub(r"\.nii(\.gz)?$", "", path.name) + ".json")
    return [*inherited, beside] if beside.is_file() else inherited


def _save(path: Path, grid: Grid, data: Array, timing: Timing, metadata: Mapping[str, Any]) -> None:
    """The metadata go into the header, because Nipype deletes a sidecar that no node asks for."""
    metadata = {"RepetitionTime": timing.tr, "StartTime": timing.start_time, **metadata}
    write_bytes(path, encode_nifti(grid.unmask(data.T), grid.affine, grid.space_code, timing.tr, metadata))
