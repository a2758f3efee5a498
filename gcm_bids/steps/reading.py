"""Reading one run, and correcting its slice timing."""

from dataclasses import dataclass, replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.bold import read_bold
from gcm_bids.inputs.runs.confounds import Confounds
from gcm_bids.inputs.runs.postprocessing import alert_to_low_pass
from gcm_bids.inputs.runs.run import Run
from gcm_bids.model.geometry import Geometry
from gcm_bids.prepare.plausibility import collapsed_volumes, looks_low_passed
from gcm_bids.prepare.slice_timing import shift_series
from gcm_bids.settings import Settings


@dataclass(frozen=True)
class RunSeries:
    """One run without its dummy volumes."""

    run: Run
    geometry: Geometry
    data: Array  # (n_times, n_columns); float32, but float64 for regional series
    confounds: Confounds

    def restricted(self, columns: Array) -> "RunSeries":
        return replace(self, geometry=self.geometry.restricted(columns), data=self.data.compress(columns, axis=1))

    @property
    def keep(self) -> Array:
        return self.confounds.keep[self.confounds.n_dummy :]

    @property
    def times(self) -> Array:
        timing = self.run.timing
        return timing.start_time + timing.tr * (self.confounds.n_dummy + np.arange(len(self.data)))


def read_run(bold: Run, settings: Settings) -> RunSeries:
    """Returns the usable in-mask series of one run, with its confounds."""
    confounds = bold.confounds(settings)
    series = without_collapsed_volumes(RunSeries(bold, *read_bold(bold, confounds.n_dummy), confounds))
    if series.run.alignment:  # interpolation needs every voxel; what stays constant is dropped when denoising
        series.data[:, ~np.isfinite(series.data).all(axis=0)] = 0
    else:
        series = _without_flat_columns(series)
    if not series.run.earlier.low_pass and looks_low_passed(series.data, series.keep):
        alert_to_low_pass("looks low-pass or band-pass filtered: its spectrum has no high frequencies")
        return replace(series, run=replace(series.run, earlier=replace(series.run.earlier, low_pass="low-pass")))
    return series


def without_collapsed_volumes(series: RunSeries) -> RunSeries:
    """They are censored, and overwritten with the mean, so that no interpolation spreads them."""
    collapsed = collapsed_volumes(series.data, series.keep)
    if not collapsed.any():
        return series
    volumes, keep = series.confounds.n_dummy + np.flatnonzero(collapsed), series.confounds.keep.copy()
    keep[volumes] = False
    notes.warn(
        f"{series.run.name}: the intensity collapses in {notes.count(len(volumes), 'volume')} "
        f"({notes.listing(volumes + 1)}, counted from 1), as in noise scans or blanked volumes. They are cut out."
    )
    with np.errstate(invalid="ignore"):
        series.data[collapsed] = series.data.mean(axis=0, where=(series.keep & ~collapsed)[:, None])
    run = replace(series.run, collapsed=tuple(volumes.tolist()))
    return replace(series, run=run, confounds=replace(series.confounds, keep=keep))


def _without_flat_columns(series: RunSeries) -> RunSeries:
    geometry, run = series.geometry, series.run
    lowest, highest = series.data.min(axis=0), series.data.max(axis=0)
    usable = np.isfinite(lowest) & np.isfinite(highest) & (highest > lowest)
    if not usable.any():
        raise DataError(f"Every {geometry.unit} of {run.files.bold} is constant or holds NaN. Check the image.")
    if usable.all():
        return series
    if names := geometry.restricted(~usable).names():
        notes.warn(
            f"{run.name}: these regions are n/a or constant throughout, and are left out: {notes.listing(names)}."
        )
    else:
        left_out = notes.count(int((~usable).sum()), geometry.unit)
        notes.inform(f"{run.name}: {left_out} left out for being constant or holding NaN or infinity.")
    return series.restricted(usable)


def correct_slice_timing(series: RunSeries) -> RunSeries:
    """Interpolate every slice to the middle of the acquisition."""
    timing = series.run.timing
    acquired = np.array(timing.slice_times)[np.nonzero(series.geometry.mask)[timing.slice_axis]]
    return replace(series, data=shift_series(series.data, (timing.start_time - acquired) / timing.tr, series.keep))
