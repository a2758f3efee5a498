"""Records of earlier formats, brought to the present one as they are read."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gcm_bids.io.names import parse_name
from gcm_bids.model.comparison import Comparison, Contrast, Groups, Slope
from gcm_bids.model.keys import RecordKey, ResultKey
from gcm_bids.model.summaries import Entities
from gcm_bids.store.batches import Batch, assign_units
from gcm_bids.store.sources import ANY_UNIT
from gcm_bids.store.units import Unit, key_of

_TOPIC_METHODS = {
    "gcm": "gcm",
    "responses": "gcm",
    "pattern": "pattern",
    "coherency": "coherency",
    "network": "network",
    "ica": "ica",
    "tensor": "dti",
    "tracts": "dti",
}


def migrated(batch: Batch, version: int) -> Batch:
    if version < 2:
        batch = _from_format_1(batch)
    return _from_format_2(batch) if version < 3 else batch


def _from_format_1(batch: Batch) -> Batch:
    """Format 1 had one batch in a record, and no units."""
    if not batch["Finished"]:
        return batch
    summaries = batch["Summaries"]
    for topic, keys in (("pattern", ["Refinement"]), ("ica", ["Links", "Matches", "Components"])):
        for summary in summaries.get(topic, []):  # only the first had them
            summary |= {key: summaries[topic][0][key] for key in keys}
    for summary in summaries.get("tracts", []):
        summary["Among"] = [each["Name"] for each in summaries["tracts"]]
    for entry in batch["Files"]:
        entry["Method"] = _method_of_file(entry["Suffix"], entry["Entities"], summaries)
    assign_units(batch, _TOPIC_METHODS, {})
    for unit in batch["Units"].values():
        unit["Digest"] = batch["Digest"]
        if "SourceDigests" in batch:
            unit["Sources"] = {
                name: dict.fromkeys(_source_names(unit, batch), digest)
                for name, digest in batch["SourceDigests"].items()
            }
    return batch


def _method_of_file(suffix: str, entities: Entities, summaries: Mapping[str, Any]) -> str:
    if "tensor" in summaries:
        return "dti"
    if "seg" in entities:
        return "ica" if entities["seg"] == "ica" else "network"
    by_description = {"pattern": "pattern", "coherent": "coherency"}.get(entities.get("desc", ""), "")
    return "gcm" if suffix == "responses" else by_description


def _source_names(unit: Unit, batch: Batch) -> list[str]:
    if RecordKey.of(batch["Entities"]).is_group:
        return [ANY_UNIT]
    # Tasks and sessions have a record each, and conditions share one.
    key = key_of(unit)
    if len(batch["SourceDigests"]) > 1:
        return [key.name]
    return [ResultKey(key.method, replace(key.case, condition=side)).name for side in _contrasted_labels(batch)]


def _from_format_2(batch: Batch) -> Batch:
    """Format 2 had its comparison in words and in each test, and the methods' summaries among the group's own."""
    if not batch["Finished"]:
        return batch
    batch["Compared"] = Comparison(_within(batch), _between(batch)).as_json()
    summaries, served = batch["Summaries"], batch["SummaryUnits"]
    for test in summaries.get("tests", []):
        facts = {key: test.pop(key, None) for key in ("SeedSkewness", "SeedVarianceRatio")}
        test["MethodFacts"] = {key: value for key, value in facts.items() if value is not None}
        for key in ("IsWithin", "Tested", "Variable", "VariableName", "Groups"):
            test.pop(key, None)
    for cohort in summaries.get("cohort", []):
        cohort.pop("GroupOf", None)
        # --participant-label was not recorded. Those whom the result does not mention may have been left out by it.
        left_out = [name.removeprefix("sub-") for names in cohort["LeftOut"].values() for name in names]
        batch["SubjectsSeen"] = sorted([*cohort["Subjects"], *left_out])
        cohort["Columns"] = {
            name: "the levels " + ", ".join(f"{level} ({size})" for level, size in levels.items())
            for name, levels in cohort.pop("Factors", {}).items()
        }
        for topic, items in (
            ("means", [each | {"Measure": "latency"} for each in cohort.pop("Latencies", [])]),
            ("group seeds", cohort.pop("GroupSeeds", [])),
            ("component links", cohort.pop("Components")),
        ):
            summaries[topic], served[topic] = items, served["cohort"] * len(items)
    return batch


def _contrasted_labels(batch: Batch) -> list[str]:
    """Formats 1 and 2 kept them only in words. BIDS labels hold no space, so those cannot be misread."""
    return batch["Comparison"].rpartition(", for ")[2].split(" minus ")


def _within(batch: Batch) -> Contrast | None:
    key = RecordKey.of(batch["Entities"])
    if not key.contrast or (key.is_group and _tested_column(batch) and not key.by):
        return None
    first, second = _contrasted_labels(batch)
    if key.task == key.contrast:
        return Contrast("task", first, second)
    name, unit = next(iter(batch["Units"].items()))
    sessions = {parse_name(Path(record))[0].get("ses") for record in unit.get("Sources", {})}
    keeps_its_case = any(own.keys() & {name, ANY_UNIT} for own in unit.get("Sources", {}).values())
    return Contrast("ses" if sessions == {first, second} and keeps_its_case else "cond", first, second)


def _tested_column(batch: Batch) -> str | None:
    return batch["Settings"].get("group_column") or batch["Settings"].get("test_covariate")


def _between(batch: Batch) -> Groups | Slope | None:
    if not RecordKey.of(batch["Entities"]).is_group or not (column := _tested_column(batch)):
        return None
    tests, [cohort] = batch["Summaries"].get("tests", []), batch["Summaries"]["cohort"]
    values = {s: value for test in tests for s, value in zip(test["Subjects"], test["Variable"], strict=True)}
    if not batch["Settings"].get("group_column"):
        return Slope(column, values)
    if tests:
        names = tests[0]["Groups"]
        group_of = {subject: names[-1 - int(value)] for subject, value in values.items()}
    else:  # only components were counted
        group_of = {each["Subject"]: each["Group"] for each in cohort["Components"]}
        names = batch["Comparison"].split(" minus ")
        names = names if len(names) == 2 else sorted(set(group_of.values()), reverse=True)
    return Groups(column, {name: tuple(s for s in group_of if group_of[s] == name) for name in names})
