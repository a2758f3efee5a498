"""Which files make up each scan: the runs of one subject, session and task, in one space."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import MissingError, UsageError
from gcm_bids.inputs.bids.bold_files import find_images, find_series
from gcm_bids.inputs.bids.companions import RunFiles, find_companions
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.bids.entities import grouped, run_key, scan_key
from gcm_bids.inputs.bids.index import Index
from gcm_bids.inputs.bids.no_run import no_run_error
from gcm_bids.inputs.bids.versions import choose_version, warn_of_unknown_entities, without_joined_runs
from gcm_bids.inputs.space.choice import choose_space
from gcm_bids.io.names import spelled_out, without
from gcm_bids.io.text import read_json
from gcm_bids.settings import Settings

_NOT_FILTERED = ("suffix", "datatype", "extension")  # filter files that were written for other BIDS Apps name these


@dataclass(frozen=True)
class Candidates:
    """Every BOLD file of one subject, session and task, before a space is chosen."""

    entities: dict[str, str]
    paths: tuple[Path, ...]


class Finder:
    """Finds the files of a few subjects. Indexing no others keeps one job of a large array quick."""

    def __init__(self, dataset: Dataset, subjects: Sequence[str], settings: Settings) -> None:
        self.dataset, self.settings = dataset, settings
        self.indexes = {name: Index(root, subjects) for name, root in dataset.roots.items()}
        self._main = next(iter(self.indexes.values()))

    def filters(self, kind: str) -> dict[str, Any]:
        """Returns the query of `--bids-filter-file` for a kind of file, such as "bold"."""
        if self.settings.bids_filter_file is None:
            return {}
        content = read_json(Path(self.settings.bids_filter_file))
        if not content or not all(isinstance(query, dict) for query in content.values()):
            raise UsageError(
                f'{self.settings.bids_filter_file} must hold queries by kind of file, such as {{"bold": {{"run": 1}}}}.'
            )
        return {key: value for key, value in content.get(kind, {}).items() if key not in _NOT_FILTERED}

    def candidates(self, subject: str) -> list[Candidates]:
        """Returns the files of each of the subject's selected scans."""
        settings, by_scan = self.settings, grouped(self._bold_files(subject), scan_key)
        found = [Candidates(dict(key) | settings.analysis_entity, tuple(paths)) for key, paths in by_scan.items()]
        if not found:
            raise no_run_error(self._main.of_subject(subject), self.dataset, settings)
        chosen = [scan for scan in found if is_selected(scan.entities, settings)]
        if not chosen:
            available = notes.listing(spelled_out(without(scan.entities, "sub")) for scan in found)
            raise MissingError(f"No run matches --task-id and --session-label. There are: {available}.")
        return chosen

    def runs(self, scan: Candidates) -> tuple[dict[str, str], list[RunFiles]]:
        """Returns the entities of the chosen space, and the files of each run in it, in the order of their numbers."""
        space, paths = choose_space(scan.paths, self.settings.space) if self.dataset.preprocessed else ({}, scan.paths)
        in_space = grouped(paths, run_key)
        chosen, in_any_space = without_joined_runs(in_space), without_joined_runs(grouped(scan.paths, run_key))
        if n_joined := len(in_space) - len(chosen):
            notes.inform(f"{notes.count(n_joined, 'file')} without a run number passed over, as the runs joined.")
        for key, others in in_any_space.items():
            if key not in chosen:
                notes.warn(f"{others[0].name} has no version in the chosen space, so that run is left out.")
        warn_of_unknown_entities(chosen)
        return space, [
            find_companions(choose_version(chosen[key]), in_any_space[key] if space else [], self.indexes)
            for key in sorted(chosen, key=lambda key: [(name, value.zfill(9)) for name, value in key])
        ]

    def _bold_files(self, subject: str) -> list[Path]:
        if atlas := self.settings.series_atlas:
            return find_series(self._main, subject, self.filters("bold") | self.filters("timeseries"), atlas)
        return find_images(self._main, subject, self.filters("bold"), is_preprocessed=bool(self.dataset.preprocessed))


def is_selected(entities: dict[str, str], settings: Settings) -> bool:
    """Returns whether the options that choose subjects, sessions, tasks and the analysis let these entities pass."""
    wanted = {"sub": settings.participant_label, "ses": settings.session_label, "task": settings.task_id}
    wanted["analysis"] = (settings.analysis,) if settings.analysis else ()
    return all(not labels or entities.get(key) in labels for key, labels in wanted.items())
