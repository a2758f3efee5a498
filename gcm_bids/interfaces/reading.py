"""Nodes that work on one run: reading it, and slice timing."""

from dataclasses import replace

import numpy as np
from nipype.interfaces.base import File, traits

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.interfaces.series import RunSeries
from gcm_bids.io.bold import read_bold
from gcm_bids.io.scan import Run
from gcm_bids.prepare.slice_timing import shift_series


class _ReadRunInputs(StepInputs):
    bold = traits.Instance(Run, mandatory=True)


class ReadRun(Step):
    """Read the in-mask series of one run, with its confounds."""

    input_spec = _ReadRunInputs

    def compute(self) -> RunSeries:
        run = self.inputs.bold
        confounds = run.confounds(self.inputs.settings)
        geometry, data = read_bold(run, confounds.n_dummy)
        if run.alignment:  # interpolation needs every voxel; what stays constant is dropped when denoising
            data[:, ~np.isfinite(data).all(axis=0)] = 0
            return RunSeries(run, geometry, data, confounds)
        lowest, highest = data.min(axis=0), data.max(axis=0)
        usable = np.isfinite(lowest) & np.isfinite(highest) & (highest > lowest)
        if not usable.any():
            raise DataError(f"Every {geometry.unit} of {run.files.bold} is constant or holds NaN. Check the image.")
        if not usable.all():
            left_out = notes.count(int((~usable).sum()), geometry.unit)
            notes.inform(f"{run.name}: {left_out} left out for being constant or holding NaN or infinity.")
            return RunSeries(run, geometry, data, confounds).restricted(usable)
        return RunSeries(run, geometry, data, confounds)


class RunSeriesInputs(StepInputs):
    series = File(exists=True, mandatory=True)


class CorrectSliceTiming(Step):
    """Interpolate every slice to the middle of the acquisition."""

    input_spec = RunSeriesInputs

    def compute(self) -> RunSeries:
        series: RunSeries = load_result(self.inputs.series)
        timing = series.run.timing
        acquired = np.array(timing.slice_times)[np.nonzero(series.geometry.mask)[timing.slice_axis]]
        return replace(series, data=shift_series(series.data, (timing.start_time - acquired) / timing.tr, series.keep))
