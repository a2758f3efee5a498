"""A batch is what one command has added to a record, as JSON. Each part of it names the units that it serves."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from gcm_bids.model.keys import CaseKey, EffectKey, RecordKey, ResultKey
from gcm_bids.model.summaries import CONDITIONS, SELECTED_SEEDS, Entities
from gcm_bids.registry import METHODS
from gcm_bids.store.units import Unit, describe_unit

Batch = dict[str, Any]


def assign_units(batch: Batch, topic_methods: Mapping[str, str], planned: Mapping[str, Unit]) -> None:
    """Give `batch` its "Units", and say which each file, summary and note serves.

    A measure of a seed or a network is one unit's own. Other files, such as masks, serve
    every unit that their entities fit.
    """
    units = _Units(batch, planned)
    for entry in batch["Files"]:
        method = _measuring_method(entry["Entities"])
        if owner := method or _unmeasured_owner(entry, units.record):
            entry["Units"] = units.own(owner, entry["Entities"])
        entry["IsShared"] = not method
    for entry in (entry for entry in batch["Files"] if entry["IsShared"]):
        entry["Units"] = units.fitting(entry["Method"], CaseKey.of(entry["Entities"]))
    batch["SummaryUnits"] = {
        topic: [_units_of_summary(units, topic, topic_methods.get(topic, ""), each) for each in items]
        for topic, items in batch["Summaries"].items()
    }
    for note in batch["Notes"]:
        about = note.get("about", "")
        seed = about.removeprefix("seed-") if about.startswith("seed-") else ""
        note["Units"] = [about] if about in units.by_name else units.fitting("" if seed else about, CaseKey(seed))
    batch["Units"] = units.by_name


class _Units:
    """The units of one batch. One that was not planned, as in format 1, is described from the batch's settings."""

    def __init__(self, batch: Batch, planned: Mapping[str, Unit]) -> None:
        self.by_name, self.record = dict(planned), RecordKey.of(batch["Entities"])
        self._options = batch["Settings"] | {"space": batch.get("Space")}
        self._definitions = {
            f"{entity}-{each['Name']}": each["Definition"]
            for entity, topic in (("seed", SELECTED_SEEDS.name), ("cond", CONDITIONS.name))
            for each in batch["Summaries"].get(topic, [])
        }

    def own(self, method: str, entities: Entities) -> list[str]:
        key = ResultKey(method, CaseKey.of(entities))
        if key.name not in self.by_name:
            self.by_name[key.name] = describe_unit(key, self.record, self._options, self._definitions)
        return [key.name]

    def fitting(self, method: str, case: CaseKey) -> list[str]:
        """Returns the units of `method`, or of any if it is empty, that use all of `case`; failing that, all units."""
        parts = case.whole.entities.items()
        fitting = [
            name
            for name, unit in self.by_name.items()
            if method in ("", unit["Method"])
            and all(
                unit["Entities"].get(key) == value or f"{key}-{value}" in unit["Definitions"] for key, value in parts
            )
        ]
        return fitting or list(self.by_name)


def _measuring_method(entities: Entities) -> str:
    """Returns the method whose measure of a seed or a network this file holds; empty for any other file."""
    case = CaseKey.of(entities)
    return EffectKey(case, entities["meas"]).method if "meas" in entities and (case.seed or case.atlas) else ""


def _unmeasured_owner(entry: Mapping[str, Any], record: RecordKey) -> str:
    """Returns the method of a file that is a result though it holds no measure: tensors, or a group's components."""
    if entry["Method"] and METHODS[entry["Method"]].needs == "diffusion":
        return entry["Method"]
    finder = METHODS.get(CaseKey.of(entry["Entities"]).atlas)
    return finder.name if finder and finder.finds_regions and record.is_group and entry["Suffix"] == "links" else ""


def _units_of_summary(units: _Units, topic: str, method: str, summary: Mapping[str, Any]) -> list[str]:
    if "Entities" in summary:
        measured = _measuring_method(summary["Entities"] | {"meas": summary["Measure"]}) if "Measure" in summary else ""
        if measured or method:
            return units.own(measured or method, summary["Entities"])
    name = summary.get("Name", summary.get("Seed")) or ""
    return units.fitting(method, CaseKey(condition=name) if topic == CONDITIONS.name else CaseKey(seed=name))


def narrowed(batch: Batch, names: Collection[str]) -> Batch:
    """Returns the batch with only these units, and what serves them."""

    def left(units: list[str]) -> list[str]:
        return [name for name in units if name in names]

    def serving(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [entry | {"Units": left(entry["Units"])} for entry in entries if left(entry["Units"])]

    tags, files = batch["SummaryUnits"], serving(batch["Files"])
    return batch | {
        "Units": {name: unit for name, unit in batch["Units"].items() if name in names},
        "Files": files,
        "Owned": sorted(path for entry in files for path in with_sidecars(entry["Paths"])),
        "Notes": serving(batch["Notes"]),
        "Summaries": {
            topic: [each for each, units in zip(items, tags[topic], strict=True) if left(units)]
            for topic, items in batch["Summaries"].items()
        },
        "SummaryUnits": {topic: list(filter(None, map(left, units))) for topic, units in tags.items()},
    }


def with_sidecars(paths: Iterable[str]) -> list[str]:
    return [each for path in paths for each in (path, sidecar_of(path))]


def sidecar_of(path: str) -> str:
    return f"{path.partition('.')[0]}.json"
