"""The runs that are pooled, checked against each other before any is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import DataError, Problems
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.runs.events import usual_trial_types
from gcm_bids.inputs.runs.file_states import deciding_files
from gcm_bids.inputs.runs.run import Run, inspect_run
from gcm_bids.inputs.runs.run_length import long_enough
from gcm_bids.inputs.runs.scan_notes import tell_of_scan
from gcm_bids.inputs.space.choice import space_name
from gcm_bids.inputs.space.raw import Alignment, plan_alignment
from gcm_bids.io.names import parse_name
from gcm_bids.io.nifti import open_volumes
from gcm_bids.settings import Settings


@dataclass(frozen=True)
class Scan:
    """The runs that are pooled."""

    entities: dict[str, str]  # those that begin each output's name
    space: str  # in full, as --space takes it
    runs: tuple[Run, ...]
    sources: tuple[str, ...]  # BIDS URIs
    files: dict[str, Path] = field(default_factory=dict)  # by URI: all that decide it, even runs that are too short

    @property
    def tr(self) -> float:
        return self.runs[0].timing.tr

    @property
    def series_metadata(self) -> dict[str, Any]:
        """Returns what must agree between subjects, for their regional series to be compared."""
        first = self.runs[0]
        if not first.regions:
            return {}
        return {
            "SeriesVersion": parse_name(first.files.bold)[0].get("desc"),
            "NumberedColumns": first.n_numbered_columns,
        }


def inspect_scan(
    dataset: Dataset, entities: dict[str, str], space: dict[str, str], run_files: list[RunFiles], settings: Settings
) -> Scan:
    """Returns the scan of the runs that are long enough, or raises one error that lists the problems of all runs."""
    space, runs = _inspect_runs(dataset, entities["sub"], space, run_files, settings)
    _require_matching_columns(runs)
    runs = [runs[index] for index in long_enough([(run.name, run.confounds(settings)) for run in runs], settings)]
    tell_of_scan(dataset, runs, space.get("space", ""), settings)
    entities = entities | {key: value for key, value in space.items() if key == "space"}
    if settings.series_atlas:
        entities["seg"] = settings.series_atlas
    return Scan(entities, space_name(space), tuple(runs), _sources(dataset, runs), deciding_files(dataset, run_files))


def _inspect_runs(
    dataset: Dataset, subject: str, space: dict[str, str], run_files: list[RunFiles], settings: Settings
) -> tuple[dict[str, str], list[Run]]:
    """Returns the space of the results, which for raw runs is the one that they will be aligned to, and the runs."""
    problems, alignment = Problems(), Alignment()
    runs = [run for files in run_files if (run := inspect_run(files, subject, "space" in space, settings, problems))]
    if runs and not dataset.preprocessed:
        with problems.noting():
            space, alignment = plan_alignment([open_volumes(run.files.bold) for run in runs], settings)
    trial_types = usual_trial_types([run.files.events for run in runs])
    runs = [replace(run, alignment=alignment, trial_types=trial_types) for run in runs]
    for run in runs:
        with problems.noting():
            run.confounds(settings)
    with problems.noting():
        _require_one_tr(runs)
    problems.raise_any()
    return space, runs


def _require_one_tr(runs: Sequence[Run]) -> None:
    if any(not math.isclose(run.timing.tr, runs[0].timing.tr, rel_tol=1e-3) for run in runs):
        listed = ", ".join(f"{run.name} ({run.timing.tr:g} s)" for run in runs)
        raise DataError(f"Runs with different TRs cannot be pooled: {listed}. Choose runs with --bids-filter-file.")


def _require_matching_columns(runs: Sequence[Run]) -> None:
    if len({run.n_numbered_columns for run in runs}) > 1:
        raise DataError(
            f"The columns of {notes.listing(run.name for run in runs)} are only numbered, and differ in number, so "
            "they cannot be matched. Give them names, or a column of n/a for each uncovered region."
        )


def _sources(dataset: Dataset, runs: Sequence[Run]) -> tuple[str, ...]:
    """Returns the BIDS URI of each file that the runs use."""
    every = (run.files for run in runs)
    used = (path for files in every for path in (files.bold, files.mask, files.confounds, files.events, files.outliers))
    return tuple(dict.fromkeys(dataset.uri(path) for path in used if path))
