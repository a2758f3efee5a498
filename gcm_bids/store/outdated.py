"""Which of the subjects' results have outlived their inputs."""

import os
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import GcmError
from gcm_bids.inputs.bids.dataset import Dataset, subject_labels
from gcm_bids.inputs.bids.discovery import Finder
from gcm_bids.inputs.runs.file_states import FileState, deciding_files, has_changed, is_events, state_of
from gcm_bids.model.keys import CaseKey, RecordKind
from gcm_bids.model.summaries import RUNS
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record, find_records
from gcm_bids.store.units import Unit, digest_of, key_of

_NEIGHBOURS = 3  # on either side of a subject, by their labels


@dataclass(frozen=True)
class Outdated:
    record: Record  # with only the outdated results in it
    files: tuple[str, ...]  # the names of those that have changed, come or gone
    is_gone: bool = False  # no run is left, so nothing can renew it


def input_metadata(files: Mapping[str, Path], subject: str, dataset: Dataset) -> dict[str, Any]:
    """Returns what a record keeps of its input files, which are given by their BIDS URIs, and of their folder."""
    folder = next(iter(dataset.roots.values()))
    labels = sorted(subject_labels(folder))
    place = bisect(labels, subject)
    neighbours = [*labels[:1], *labels[max(place - _NEIGHBOURS - 1, 0) : place + _NEIGHBOURS], *labels[-1:]]
    return {
        "InputFiles": {uri: state_of(path) for uri, path in files.items()},
        "InputFolder": {
            "Path": digest_of(str(folder)),
            "Roots": list(dataset.roots),
            "Subjects": sorted(set(neighbours)),
        },
    }


class InputWatch:
    """Holds records against the input folder of `settings`. Of results from another folder, it knows nothing.

    It remembers what it has found, so it serves only while no subject's results change.
    """

    def __init__(self, settings: Settings) -> None:
        self._bids_dir, self._out_dir = settings.bids_dir, settings.out_dir
        self._datasets: dict[str | None, Dataset | None] = {}  # by --derivatives
        self._is_here: dict[object, bool] = {}
        self._found: dict[tuple[str, ...], list[Outdated]] = {}  # by the names of a record and of its results

    def outdated(self, records: Iterable[Record]) -> list[Outdated]:
        """Returns an entry for each cause in each record. Differences follow their sources, and are passed over."""
        own = (record for record in records if record.is_finished and record.key.kind is not RecordKind.DIFFERENCE)
        outdated = []
        for record in own:
            if (names := (record.name, *record.units)) not in self._found:
                self._found[names] = list(self._of_record(record))
            outdated += self._found[names]
        return outdated

    def _of_record(self, record: Record) -> Iterator[Outdated]:
        dataset = self._dataset(record)
        if dataset and not _has_a_run(record, dataset):
            if self._came_from_here(record):
                yield Outdated(record, (), is_gone=True)
                return
            dataset = None
        changed = self._changed_in(record, dataset) if dataset else []
        by_files = defaultdict(list)
        for name, unit in record.units.items():
            files = [file for file in changed if _uses_events(unit) or not is_events(file)]
            named = ((Path(path), state) for path, state in unit.get("NamedFiles", {}).items())
            by_files[(*files, *(path.name for path, state in named if has_changed(path, state)))].append(name)
        yield from (Outdated(record.only(names), files) for files, names in by_files.items() if files)

    def _dataset(self, record: Record) -> Dataset | None:
        """Returns the folders as the record's command would find them today; None where they hold no subject."""
        derivatives = record.settings.get("derivatives")
        if derivatives not in self._datasets:
            self._datasets[derivatives] = None
            with suppress(GcmError), notes.collecting():
                dataset = Dataset.locate(Settings(self._bids_dir, self._out_dir, derivatives=derivatives))
                if subject_labels(dataset.raw or next(iter(dataset.roots.values()))):
                    self._datasets[derivatives] = dataset
        return self._datasets[derivatives]

    def _came_from_here(self, record: Record) -> bool:
        """Whether results that were made beside it have their runs here, wherever that folder was at the time.

        The path alone cannot tell, since a container sees every dataset at the same one.
        """
        beside = tuple(record.content.get("InputFolder", {}).get("Subjects", ()))
        if (key := (_origin(record), beside)) not in self._is_here:
            folders = (f"sub-{label}" for label in beside or subject_labels(self._out_dir))
            others = (each for folder in folders for each in find_records(self._out_dir, folder))
            alike = (each for each in others if each.is_finished and _origin(each) == _origin(record))
            self._is_here[key] = any((own := self._dataset(each)) and _has_a_run(each, own) for each in alike)
        return self._is_here[key]

    def _changed_in(self, record: Record, dataset: Dataset) -> list[str]:
        """Returns the names of the files that differ, are missing or are new. Formats 1 and 2 show only the second."""
        states: dict[str, FileState] = record.content.get("InputFiles", {})
        paths = {uri: path for uri in states or record.content.get("Sources", []) if (path := dataset.path_of(uri))}
        changed = [
            path.name
            for uri, path in paths.items()
            if not os.path.lexists(path) or (uri in states and has_changed(path, states[uri]))
        ]
        if states and record.key.kind is RecordKind.SCAN:
            # A folder that its command could not see, such as the raw dataset, has brought nothing new.
            seen = tuple(f"bids:{name}:" for name in record.content["InputFolder"]["Roots"])
            today = self._files_today(record, dataset)
            changed += [path.name for uri, path in today.items() if uri not in states and uri.startswith(seen)]
        return changed

    def _files_today(self, record: Record, dataset: Dataset) -> dict[str, Path]:
        """Returns the files that its command would read now; none where that cannot be known."""
        with suppress(GcmError), notes.collecting():
            options = {name: value for name, value in record.settings.items() if name in ("atlas", "bids_filter_file")}
            settings = Settings(self._bids_dir, self._out_dir, space=record.content["Space"], **options)
            finder = Finder(dataset, [record.key.subject], settings)
            for scan in finder.candidates(record.key.subject):
                if (scan.entities.get("ses", ""), scan.entities["task"]) == (record.key.session, record.key.task):
                    return deciding_files(dataset, finder.runs(scan)[1])
        return {}


def _origin(record: Record) -> object:
    """Formats 1 and 2 did not say which folder a result came from, so each task may have its own."""
    return record.content.get("InputFolder", {}).get("Path") or (record.key.task, record.key.atlas)


def _has_a_run(record: Record, dataset: Dataset) -> bool:
    names, uris = {run["File"] for run in record.summaries(RUNS)}, record.content.get("Sources", [])
    paths = map(dataset.path_of, [uri for uri in uris if uri.rpartition("/")[2] in names] or uris[:1])
    return any(path and os.path.lexists(path) for path in paths)


def _uses_events(unit: Unit) -> bool:
    """All do but an atlas's network over the whole run."""
    result = key_of(unit)
    return result.case != CaseKey(atlas=result.case.atlas) or result.has_own_regions or bool(unit["Definitions"])
