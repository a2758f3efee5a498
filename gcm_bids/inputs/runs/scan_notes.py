"""What users should know of a scan that can be analysed: how it was prepared, and whether its TR is long."""

from collections.abc import Sequence
from pathlib import Path

from gcm_bids import notes
from gcm_bids.inputs.bids.dataset import Dataset, read_description
from gcm_bids.inputs.producers import PRODUCERS, advice_on
from gcm_bids.inputs.runs.run import Run
from gcm_bids.inputs.space.names import NATIVE_SPACES, RUN_SPACES
from gcm_bids.settings import Settings

_LONG_TR = 1.5


def tell_of_scan(dataset: Dataset, runs: Sequence[Run], space: str, settings: Settings) -> None:
    if any(run.earlier.is_denoised for run in runs):
        _tell_of_denoising(runs[0], settings)
    elif settings.series_atlas:
        notes.inform(
            'The series are not marked as denoised, so drifts are removed. "Denoised": true in a sidecar says so.'
        )
    elif dataset.preprocessed:
        _warn_of_preprocessing(dataset.preprocessed, runs, space, settings)
    if runs[0].timing.tr > _LONG_TR:
        notes.warn(
            f"The TR is long ({runs[0].timing.tr:g} s). Sensitivity to neural lags falls quickly above 1 s, so "
            "the absence of a direction means little."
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
        notes.warn(f"These runs are pooled voxel by voxel, but {advice_on('unaligned_runs')}")
    if settings.confounds != ("none",) and (bare := [run.name for run in runs if run.files.confounds is None]):
        near = next(run.files.near_misses.get("confounds", "") for run in runs if run.name in bare)
        notes.warn(
            f"No desc-confounds table was found for {notes.listing(bare) if len(bare) < len(runs) else 'the runs'}, "
            "so no confound is removed there and no non-steady-state volume is dropped. Restore the table, or give "
            f"--confounds none. {near}".strip()
        )
    if space not in NATIVE_SPACES and runs[0].files.mask and not settings.mask:
        _warn_of_misplaced_masks(root)


def _warn_of_misplaced_masks(root: Path) -> None:
    generators = read_description(root).get("GeneratedBy")
    latest = generators[0] if isinstance(generators, list) and generators else None
    name, version = (latest.get("Name"), latest.get("Version")) if isinstance(latest, dict) else (None, None)
    if any(name == producer.name and version in producer.versions_with_misplaced_masks for producer in PRODUCERS):
        notes.warn(f"{name} {version} misplaced its masks in template spaces. Give a --mask, or run a later version.")
