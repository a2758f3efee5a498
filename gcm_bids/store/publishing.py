"""Adding results to the output folder. What they replace moves to `replaced/`, and nothing else changes."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from gcm_bids import __version__, notes
from gcm_bids.core.threads import threaded_map
from gcm_bids.io.atomic import encode_json, write_bytes
from gcm_bids.io.names import file_stem, parse_name, without
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import RecordKey
from gcm_bids.model.results import Results
from gcm_bids.store.batches import Batch, assign_units, narrowed, sidecar_of, with_sidecars
from gcm_bids.store.records import Record, changes_to, encode_records, read_records, record_name, sources_of
from gcm_bids.store.transaction import Transaction, is_inside, transaction
from gcm_bids.store.units import Unit, digest_of

REPLACED = "replaced"
_SIDECAR_FORMAT = 1
_RECORD_ONLY = ("SourceDigests", "Compared", "InputFiles", "InputFolder")
Contents = dict[str, bytes]  # by path in the output folder


def mark_started(out_dir: Path, key: RecordKey) -> None:
    """Where there is no result yet, leave a sign that one was tried, for the report and the group level."""
    if not (path := out_dir / record_name(key)).exists():
        write_bytes(path, encode_records([{"Finished": False, "Entities": key.entities, "Owned": []}]))


def publish(
    out_dir: Path,
    key: RecordKey,
    datatype: str,
    geometry: Geometry | None,
    results: Sequence[Results[Any]],
    shared: dict[str, Any],
    planned: Mapping[str, Unit] | None = None,
) -> Path:
    """Returns the record's path. `shared` goes into it and each sidecar. The `planned` units know their inputs."""
    batch, contents = _encode(key, datatype, geometry, results, shared, planned or {})
    path = out_dir / record_name(key)
    with transaction(out_dir, key.folder_name) as change:
        earlier = read_records(out_dir, path)
        changes = changes_to(earlier, batch["Units"])
        if not changes.is_pending:
            return path
        same = [name for name in changes.rechecked if _is_unchanged(name, earlier, batch, contents)]
        for name in same:  # so that nothing made from it goes stale
            batch["Units"][name]["Digest"] = sources_of(earlier)[record_name(key)][name]
        batch = narrowed(batch, batch["Units"].keys() - changes.kept)
        outdated = {name: reason for name, reason in changes.may_change.items() if name not in same}
        _replace(change, out_dir, path, earlier, outdated, same, batch, contents)
    return path


def retire(out_dir: Path, key: RecordKey, outdated: Mapping[str, str]) -> None:
    """Move these units to `replaced/`, with nothing in their place."""
    path = out_dir / record_name(key)
    with transaction(out_dir, key.folder_name) as change:
        _replace(change, out_dir, path, read_records(out_dir, path), outdated, [], None, {})


def comparison_metadata(comparison: Comparison) -> dict[str, Any]:
    """Returns it in words, for the sidecars, and as data, for the record."""
    return {"Comparison": str(comparison) if comparison else "", "Compared": comparison.as_json()}


def _encode(
    key: RecordKey,
    datatype: str,
    geometry: Geometry | None,
    results: Sequence[Results[Any]],
    shared: dict[str, Any],
    planned: Mapping[str, Unit],
) -> tuple[Batch, Contents]:
    folder, entities = Path(key.folder_name), key.entities
    if not key.is_group:
        folder = folder / (f"ses-{key.session}" if key.session else "") / datatype
    shared = {"FormatVersion": _SIDECAR_FORMAT, "GeneratedBy": f"gcm_bids {__version__}", **shared}
    contents: Contents = {}
    files: list[dict[str, Any]] = []
    summaries: dict[str, list[Any]] = defaultdict(list)
    for result in results:
        summaries[result.topic.name] += result.summaries
        encoded = list(threaded_map(lambda output: output.encode(geometry), result.outputs))
        for output, own_files in zip(result.outputs, encoded, strict=True):
            sidecar = output.metadata | without(shared, *output.metadata, *_RECORD_ONLY)
            paths = []
            for file in own_files:
                stem = (folder / file_stem(entities | output.entities | file.entities, output.suffix)).as_posix()
                paths.append(stem + file.extension)
                contents |= {paths[-1]: file.content, sidecar_of(paths[-1]): encode_json(sidecar)}
            numbers = {name: value for name, value in output.metadata.items() if isinstance(value, int | float)}
            entry = {"Suffix": output.suffix, "Entities": output.entities, "Paths": paths, "Numbers": numbers}
            files.append(entry | {"Method": result.method})
    batch: Batch = shared | {
        "Finished": True,
        "Entities": entities,
        "Notes": [{name: text for name, text in asdict(note).items() if text} for note in notes.so_far()],
        "Summaries": dict(summaries),
        "Files": files,
    }
    topic_methods = {result.topic.name: result.method for result in results}
    assign_units(batch, topic_methods, {name: unit.copy() for name, unit in planned.items()})
    digests = {path: hashlib.sha256(contents[path]).digest() for entry in files for path in entry["Paths"]}
    batch["Digest"] = digest_of(list(digests.values()))
    for name, unit in batch["Units"].items():
        unit["Digest"] = digest_of(unit["Options"], [digests[path] for path in _paths(batch, name)])
    return batch, contents


def _paths(batch: Batch, unit: str) -> list[str]:
    return [path for entry in batch["Files"] if unit in entry["Units"] for path in entry["Paths"]]


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _is_unchanged(name: str, earlier: Sequence[Record], batch: Batch, contents: Contents) -> bool:
    """Whether all that is left of the unit's files is among the new ones, byte for byte."""
    [record] = [record for record in earlier if name in record.units]
    new = {contents[path] for path in _paths(batch, name)}
    old = [record.out_dir / path for path in _paths(record.content, name) if is_inside(path)]
    return all(path.read_bytes() in new for path in old if path.is_file())


def _replace(
    change: Transaction,
    out_dir: Path,
    path: Path,
    earlier: Sequence[Record],
    outdated: Mapping[str, str],
    same: Collection[str],
    batch: Batch | None,
    contents: Contents,
) -> None:
    """`outdated` units move to `replaced/`. Those that are the `same` pass to the new batch."""
    finished = [record for record in earlier if record.is_finished]
    staying = [narrowed(each.content, each.units.keys() - {*outdated, *same}) for each in finished]
    staying = [each for each in staying if each["Units"]]
    held = {name for each in staying for name in each["Owned"]}
    writes = _place(out_dir, batch, contents, held) if batch else {}

    leaving = [narrowed(record.content, outdated) for record in finished if record.units.keys() & outdated]
    listed = {name for record in finished for name in record.content["Owned"]}
    # Files that no finished record lists, such as those of a killed 0.1.0, are not ours to overwrite either.
    strays = {name for record in earlier if not record.is_finished for name in record.content["Owned"]}
    strays |= {name for name, content in writes.items() if name not in listed and not _holds(out_dir / name, content)}
    _archive(change, out_dir, path, leaving, strays, outdated)

    for name, content in writes.items():
        if not _holds(out_dir / name, content):
            change.write(name, content)
    change.removed += sorted((listed | strays) - held - writes.keys())
    own_record = path.relative_to(out_dir).as_posix()
    if batches := [*staying, batch] if batch else staying:
        change.write(own_record, encode_records(batches))
    else:
        change.removed.insert(0, own_record)


def _place(out_dir: Path, batch: Batch, contents: Contents, held: Collection[str]) -> Contents:
    """Returns what to write where. A file of earlier results is shared if it is the same, or else gets a `set-`."""
    writes: Contents = {}
    taken = {name.lower() for name in held}  # some file systems ignore case
    for entry in batch["Files"]:
        for number in count(1):
            paths = {_in_set(path, number): path for path in entry["Paths"]}
            if not any(name.lower() in taken for name in paths):
                break
            if all(
                name in held and (not (out_dir / name).exists() or _holds(out_dir / name, contents[own]))
                for name, own in paths.items()
            ):
                break
        if number == 2 and not (out_dir / next(iter(paths))).exists():
            notes.inform(
                f"Earlier results have another {Path(entry['Paths'][0]).name}, so the new one has set-2 in its name."
            )
        entry["Paths"] = list(paths)
        for name, own in zip(with_sidecars(paths), with_sidecars(paths.values()), strict=True):
            if name not in held or not (out_dir / name).exists():
                writes[name] = contents[own]
    batch["Owned"] = sorted(name for entry in batch["Files"] for name in with_sidecars(entry["Paths"]))
    return writes


def _in_set(name: str, number: int) -> str:
    entities, suffix, extension = parse_name(Path(name))
    numbered = Path(name).with_name(file_stem(entities | {"set": str(number)}, suffix) + extension)
    return numbered.as_posix() if number > 1 else name


def _archive(
    change: Transaction,
    out_dir: Path,
    path: Path,
    leaving: Sequence[Batch],
    strays: set[str],
    reasons: Mapping[str, str],
) -> None:
    """Into the first numbered folder that has none of these files. That is then an output folder itself."""
    names = sorted({name for batch in leaving for name in batch["Owned"]} | strays)
    names = [name for name in names if is_inside(name) and (out_dir / name).is_file()]
    if not names:
        return
    own_record, folder_name = path.relative_to(out_dir).as_posix(), path.parent.parent.name
    folder = next(
        folder
        for folder in (f"{REPLACED}/{number}" for number in count(1))
        if not any((out_dir / folder / name).exists() for name in (own_record, *names))
    )
    for name in names:
        change.copy(name, f"{folder}/{name}")
    if (out_dir / (page := f"{folder_name}.html")).is_file() and not (out_dir / folder / page).exists():
        change.copy(page, f"{folder}/{page}")
    if leaving:
        when = f"{datetime.now():%Y-%m-%dT%H:%M:%S}"
        told = [
            batch | {"Replaced": {"On": when, "Because": {name: reasons[name] for name in batch["Units"]}}}
            for batch in leaving
        ]
        change.write(f"{folder}/{own_record}", encode_records(told))
    notes.inform(f"Moved {notes.count(len(names), 'earlier file')} to {out_dir / folder}.")
