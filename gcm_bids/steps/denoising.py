"""Cleaning the runs of a scan, and pooling them."""

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.spelling import respelled
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.run_length import long_enough
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.recording import Recording
from gcm_bids.model.results import BRAIN, MEAN, Results
from gcm_bids.model.summaries import RUNS, RunSummary
from gcm_bids.prepare.denoise import denoise, nuisance_basis
from gcm_bids.settings import Settings
from gcm_bids.steps.quality import add_quality, quality_sample
from gcm_bids.steps.reading import RunSeries
from gcm_bids.steps.repeats import without_repeats

_FEW_DEGREES_OF_FREEDOM = 50


def denoise_runs(runs: list[RunSeries], scan: Scan, settings: Settings) -> Recording:
    """Bring the runs onto common columns, smooth, remove trends and confounds, and scale each to unit variance.

    `runs` is emptied on the way, so that only one run at a time stays in memory.
    """
    runs[:] = [runs[index] for index in long_enough([(each.run.name, each.confounds) for each in runs], settings)]
    runs[:] = without_repeats(runs)
    tr, n_cycles = runs[0].run.timing.tr, runs[0].run.n_cycles(settings) or 0
    described = tuple(series.run.info for series in runs)
    geometry = _common_geometry(runs)
    summaries = [_summary(series) for series in runs]
    _describe(settings, runs)

    data = np.empty((sum(len(series.data) for series in runs), geometry.n_columns), dtype=runs[0].data.dtype)
    spread = np.empty((len(runs), geometry.n_columns), dtype=np.float32)
    confounds = tuple(np.array(series.confounds.values[series.confounds.n_dummy :]) for series in runs)
    mean, removed = np.zeros(geometry.n_columns), []
    spans: list[RunSpan] = []
    sample, before = quality_sample(geometry.n_columns), []
    for run_spread, run_confounds in zip(spread, confounds, strict=True):
        series = runs.pop(0)
        start = spans[-1].rows.stop if spans else 0
        basis = nuisance_basis(series.keep, series.run.n_cycles(settings), run_confounds)
        spans.append(RunSpan(slice(start, start + len(series.data)), series.times, series.keep.copy(), basis))
        block = data[spans[-1].rows]
        series.geometry.transfer(series.data, geometry, block)
        del series
        mean += block.mean(axis=0) / len(spread)
        before.append(block[:, sample].copy())
        if settings.smoothing_fwhm:
            geometry.smoother(settings.smoothing_fwhm)(block)
        removed.append(_denoise_in_place(block, spans[-1], run_spread))

    results = Results(RUNS, summaries=summaries)
    add_quality(results, spans, np.concatenate(before), data[:, sample], spread[:, sample])
    usable = spread.min(axis=0) > 0
    if not usable.any():
        raise DataError("Nothing but trend and confounds varies in these runs. Check the images and --confounds.")
    if not usable.all():
        left_out = notes.count(int((~usable).sum()), geometry.unit)
        if names := geometry.restricted(~usable).names():
            notes.warn(f"These regions hold nothing but trend and confounds, and are left out: {notes.listing(names)}.")
        else:
            notes.inform(f"{left_out} left out for holding nothing but trend and confounds.")
        geometry, data = geometry.restricted(usable), data.compress(usable, axis=1)
    dof = sum(len(span.nuisance) - span.nuisance.shape[1] for span in spans)
    if dof < _FEW_DEGREES_OF_FREEDOM:
        notes.warn(f"Only {dof} degrees of freedom are left after denoising, so the maps will be very noisy.")

    results.add_map(BRAIN, "mask", np.ones(geometry.n_columns, bool), Type="Brain", Description="What was analysed")
    results.add_map(MEAN, "boldref", mean[usable], Description="The mean of the runs", SkullStripped=True)
    coefficients = tuple(each[:, usable] for each in removed)
    timeline = Timeline.of(spans)
    return Recording(
        scan.entities,
        tr,
        described,
        n_cycles,
        geometry,
        data,
        spread[:, usable],
        coefficients,
        confounds,
        timeline,
        results,
    )


def _common_geometry(runs: list[RunSeries]) -> Geometry:
    """Returns the columns of the first run that all runs cover."""
    geometry = runs[0].geometry
    for series in runs[1:]:
        covered = series.geometry.covers(geometry)
        if geometry.is_grid and not series.geometry.same_layout(geometry):
            notes.warn(
                f"{series.run.name} is on another grid than {runs[0].run.name}, and was resampled onto that one."
            )
        if unshared := sorted(set(geometry.names()) ^ set(respelled(series.geometry.names(), geometry.names()))):
            notes.warn(f"These regions are not in every run, and are left out: {notes.listing(unshared)}.")
        if not covered.any():
            raise DataError(
                f"{series.run.name} has no {geometry.unit} in common with the runs before it. "
                "Align the runs, or choose among them with --bids-filter-file."
            )
        geometry = geometry.restricted(covered)
    return geometry


def _denoise_in_place(block: Array, span: RunSpan, spread: Array) -> Array:
    removed = np.empty((span.nuisance.shape[1], block.shape[1]), dtype=np.float32)

    def clean(columns: slice) -> None:
        block[:, columns], spread[columns], removed[:, columns] = denoise(block[:, columns], span.keep, span.nuisance)

    threaded_each(clean, chunks(block.shape[1], 512))
    return removed


def _summary(series: RunSeries) -> RunSummary:
    confounds, name = series.confounds, series.run.name
    censored = confounds.n_dummy + np.flatnonzero(~series.keep)
    if confounds.n_dummy:
        notes.inform(f"{notes.count(confounds.n_dummy, 'volume')} dropped at the start of a run.")
    if len(censored):
        report = notes.warn if len(censored) > len(series.keep) / 4 else notes.inform
        report(f"{name}: {len(censored)} of {len(series.keep)} volumes censored.")
    return {
        "File": name,
        "RepetitionTime": series.run.timing.tr,
        "Volumes": len(confounds.keep),
        "DummyVolumes": confounds.n_dummy,
        "CensoredVolumes": censored.tolist(),
        "Confounds": list(confounds.names),
        "FramewiseDisplacement": None
        if confounds.displacement is None
        else np.round(confounds.displacement, 3).tolist(),
        "SliceTiming": series.run.timing.slices,
        "Filter": series.run.earlier.low_pass or ("denoised" if series.run.earlier.is_denoised else "none"),
    }


def _describe(settings: Settings, runs: list[RunSeries]) -> None:
    if settings.dummy_scans:
        notes.describe(f"The first {notes.count(settings.dummy_scans, 'volume')} of each run were dropped.")
    elif any(series.confounds.n_dummy for series in runs):
        notes.describe("Non-steady-state volumes were dropped.")
    if settings.fd_threshold:
        notes.describe(
            f"Volumes with a framewise displacement [@power] above {settings.fd_threshold:g} mm were censored."
        )
    if settings.smoothing_fwhm:
        notes.describe(f"Images were smoothed within the mask ({settings.smoothing_fwhm:g} mm FWHM).")
    if any(series.run.earlier.is_denoised for series in runs):
        notes.describe("The input had been denoised.")
    if any(series.run.collapsed for series in runs):
        notes.describe("Volumes whose intensity collapsed were censored.")
    if any(series.run.earlier.censored for series in runs):
        notes.describe("Volumes that the input marks as outliers were censored.")
    removed, n_cycles = [], runs[0].run.n_cycles(settings)
    if n_cycles is not None:
        removed.append(
            "the linear trend" + (f" and up to {notes.count(n_cycles, 'cycle')} per run" if n_cycles else "")
        )
    if names := dict.fromkeys(name for series in runs for name in series.confounds.names):
        removed.append(f"the confounds {', '.join(names)}")
    if removed:
        notes.describe(f"One regression per run removed {', together with '.join(removed)}.")
    notes.describe("Runs were scaled to a common variance and pooled, with no lag crossing a gap.")
