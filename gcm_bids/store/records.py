"""The records in the output folder: which results are finished, with their files, settings and notes.

The group level and the reports read nothing that a record does not list. One file holds a batch for each command
that has added to it: the latest at its top, as in format 1, and the others under "Earlier".
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.inference.verdicts import LATENCY_MEASURES
from gcm_bids.io.atomic import encode_json
from gcm_bids.io.names import file_stem, parse_name, without
from gcm_bids.io.nifti import open_image
from gcm_bids.io.text import read_json
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.model.keys import EffectKey, RecordKey, ResultKey
from gcm_bids.model.parcels import Parcels
from gcm_bids.model.results import BRAIN
from gcm_bids.model.summaries import CONDITIONS, SELECTED_SEEDS, SeedSummary, Summary, Topic
from gcm_bids.model.surface import Surface, is_surface
from gcm_bids.store.batches import Batch, narrowed, with_sidecars
from gcm_bids.store.changes import Changes, compare_units
from gcm_bids.store.migration import migrated
from gcm_bids.store.units import Sources, Unit, key_of

FORMAT_VERSION = 3


@dataclass(frozen=True)
class Record:
    """One batch: what one command has added to the results of a scan, a difference or a group."""

    out_dir: Path
    path: Path
    content: Batch

    @property
    def entities(self) -> dict[str, str]:
        return self.content["Entities"]

    @cached_property
    def key(self) -> RecordKey:
        return RecordKey.of(self.entities)

    @property
    def name(self) -> str:
        return self.path.relative_to(self.out_dir).as_posix()

    @property
    def units(self) -> dict[str, Unit]:
        return self.content.get("Units", {})

    @property
    def results(self) -> list[ResultKey]:
        return list(map(key_of, self.units.values()))

    def only(self, names: Collection[str]) -> "Record":
        return replace(self, content=narrowed(self.content, names))

    def damaged_units(self) -> set[str]:
        return {
            name
            for entry in self.content.get("Files", [])
            if not all((self.out_dir / path).is_file() for path in with_sidecars(entry["Paths"]))
            for name in entry["Units"]
        }

    def batch_with(self, result: ResultKey) -> "Record | None":
        """Returns whichever batch of this file has that result."""
        if result.name in self.units:
            return self
        return next((other for other in read_records(self.out_dir, self.path) if result.name in other.units), None)

    @property
    def is_finished(self) -> bool:
        return self.content["Finished"]

    @property
    def settings(self) -> dict[str, Any]:
        return self.content["Settings"]

    @cached_property
    def comparison(self) -> Comparison:
        return Comparison.from_json(self.content.get("Compared", {}))

    @property
    def notes(self) -> list[notes.Note]:
        return [notes.Note(**without(note, "Units")) for note in self.content["Notes"]]

    def why_absent(self, effect: EffectKey) -> list[str]:
        """Returns why it lacks this map or matrix, as clauses that can follow `since`; none if that is not known."""
        named = "absence", str(effect.case), effect.measure
        causes = [note.text for note in self.notes if (note.kind, note.case, note.measure) == named]
        is_too_old = self.content.get("GeneratedBy") == "gcm_bids 0.1.0" and effect.measure in LATENCY_MEASURES
        return ["gcm_bids 0.1.0 made no latencies"] if is_too_old else causes

    def summaries(self, topic: Topic[Summary]) -> list[Summary]:
        return self.content.get("Summaries", {}).get(topic.name, [])

    @property
    def seeds(self) -> dict[str, SeedSummary]:
        return {seed["Name"]: seed for seed in self.summaries(SELECTED_SEEDS)}

    @property
    def definitions(self) -> dict[tuple[str, str], str]:
        """What each seed's and condition's name stands for, by entity and name."""
        seeds = {("seed", name): seed["Definition"] for name, seed in self.seeds.items()}
        return seeds | {("cond", each["Name"]): each["Definition"] for each in self.summaries(CONDITIONS)}

    def metadata_of(self, entities: dict[str, str]) -> dict[str, Any]:
        """Returns the numbers in a map's or matrix's sidecar."""
        return next(entry["Numbers"] for entry in self.content["Files"] if entry["Entities"] == entities)

    def listed(self, suffix: str) -> list[dict[str, str]]:
        """Returns the entities of each output with this suffix."""
        return [entry["Entities"] for entry in self.content["Files"] if entry["Suffix"] == suffix]

    def paths(self, suffix: str, entities: dict[str, str]) -> list[Path]:
        [entry] = [e for e in self.content["Files"] if (e["Suffix"], e["Entities"]) == (suffix, entities)]
        return [self.out_dir / path for path in entry["Paths"]]

    @cached_property
    def geometry(self) -> Geometry:
        return self.read_geometry()

    def read_geometry(self) -> Geometry:
        """Returns the columns in its mask, without keeping them: a thousand subjects' may not fit in memory."""
        paths = self.paths("mask", BRAIN)
        whole: Geometry
        if paths[0].suffix == ".tsv":
            whole = Parcels.load(paths[0])
        else:
            whole = Surface.load(paths)[0] if is_surface(paths[0]) else Grid.of(open_image(paths[0]))
        return whole.restricted(whole.read(paths) > 0)

    def values(self, suffix: str, entities: dict[str, str]) -> Array:
        return self.geometry.read(self.paths(suffix, entities))

    def has_statmap(self, entities: dict[str, str], measure: str) -> bool:
        return entities | {"meas": measure, "stat": "effect"} in self.listed("statmap")

    def statmap(self, entities: dict[str, str], measure: str, stat: str) -> Array:
        return self.values("statmap", entities | {"meas": measure, "stat": stat})


def record_name(key: RecordKey) -> str:
    """Returns the path of its file within the output folder."""
    return f"{key.folder_name}/log/{file_stem(key.entities, 'analysis')}.json"


def key_of_record(name: str) -> RecordKey:
    return RecordKey.of(parse_name(Path(name))[0])


def record_paths(out_dir: Path, folder_name: str) -> list[Path]:
    return sorted((out_dir / folder_name / "log").glob("*_analysis.json"))


def find_records(out_dir: Path, folder_name: str) -> list[Record]:
    return [record for path in record_paths(out_dir, folder_name) for record in read_records(out_dir, path)]


def read_records(out_dir: Path, path: Path) -> list[Record]:
    """Returns the batches of one file, the oldest first."""
    if not path.exists():
        return []
    latest = read_json(path)
    if latest.get("FormatVersion") not in range(1, FORMAT_VERSION + 1):
        raise DataError(
            f"{path} has format version {latest.get('FormatVersion')!r}, which this release cannot read. "
            "Upgrade gcm_bids, or use another output folder."
        )
    batches = [*latest.pop("Earlier", []), latest]
    return [Record(out_dir, path, migrated(batch, latest["FormatVersion"])) for batch in batches]


def encode_records(batches: Sequence[Batch]) -> bytes:
    *earlier, latest = ({**batch, "FormatVersion": FORMAT_VERSION} for batch in batches)
    return encode_json(latest | {"Earlier": earlier})


def sources_of(records: Iterable[Record]) -> Sources:
    sources: Sources = defaultdict(dict)
    for record in records:
        sources[record.name] |= {name: unit["Digest"] for name, unit in record.units.items()}
    return dict(sources)


def changes_to(records: Sequence[Record], planned: Mapping[str, Unit]) -> Changes:
    """Returns what publishing the `planned` units does to the batches of one file."""
    present = {name: unit for record in records for name, unit in record.units.items()}
    return compare_units(present, planned, {name for record in records for name in record.damaged_units()})


def planned_changes(out_dir: Path, key: RecordKey, planned: Mapping[str, Unit]) -> Changes:
    return changes_to(read_records(out_dir, out_dir / record_name(key)), planned)
