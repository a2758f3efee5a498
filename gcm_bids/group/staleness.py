"""Which group results no longer follow from the subjects' results."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import GcmError, MissingError
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.group.renewal import group_command, renewing_options
from gcm_bids.inputs.bids.discovery import is_selected
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.model.keys import RecordKey
from gcm_bids.reports.page_state import Stale, add_notice
from gcm_bids.settings import Settings
from gcm_bids.settings.options import settings_with
from gcm_bids.store.publishing import REPLACED
from gcm_bids.store.records import Record, find_records, key_of_record, read_records, record_paths, sources_of
from gcm_bids.store.sources import changed_sources
from gcm_bids.store.units import Sources, Unit

GROUP_PAGE = "group page"  # marks a remark that is the same for every subject


def find_stale(records: Sequence[Record], settings: Settings) -> list[Stale]:
    """Returns the results that differ from what their own command would use today."""
    out_dir, stale, plans = settings.out_dir, [], dict[str, list[Cohort] | None]()
    if out_dir.parent.name == REPLACED:  # all is outdated there, and nothing is to be renewed
        return []
    names = {name for record in records for unit in record.units.values() for name in unit["Sources"]}
    now = sources_of(record for name in names for record in read_records(out_dir, out_dir / name))
    for record in (record for record in records if record.is_finished):
        options = renewing_options(record)
        command = group_command(options, settings)
        if command not in plans:
            plans[command] = _plan_quietly(Settings(settings.bids_dir, out_dir, **options))
        for reason, own in _results_by_reason(record, plans[command], now).items():
            stale.append(Stale(record.name, tuple(own), f"{notes.listing(own, 3)} of {record.key}", reason, command))
    return stale


def _plan_quietly(settings: Settings) -> list[Cohort] | None:
    """Returns the cohorts of today, or None where they cannot be known, as without the input folder."""
    try:
        with notes.collecting():
            return plan_group(settings).cohorts
    except MissingError:
        return None
    except GcmError:
        return []


def _results_by_reason(record: Record, today: list[Cohort] | None, now: Sources) -> dict[str, list[str]]:
    planned = {name: unit for each in today or [] if each.key == record.key for name, unit in each.units.items()}
    by_reason = defaultdict(list)
    for name, unit in record.units.items():
        if changed := changed_sources(unit["Sources"], now):
            by_reason[f"whose sources have changed ({_subjects_of(changed)})"].append(name)
        elif today is not None and (reason := _why_planned_otherwise(unit, planned.get(name))):
            by_reason[reason].append(name)
    return by_reason


def _why_planned_otherwise(unit: Unit, planned: Unit | None) -> str | None:
    if planned is None:
        return "which cannot be made from today's results and participants.tsv"
    then, today = unit["Sources"], planned["Sources"]
    if added := [name for name in today if name not in then]:
        return f"which lack the newer results of {_subjects_of(added)}"
    if dropped := [name for name in then if name not in today]:
        return f"which would now leave out {_subjects_of(dropped)}"
    if changed := changed_sources(then, today):
        return f"whose sources have changed ({_subjects_of(changed)})"
    if unit.get("Design", planned["Design"]) != planned["Design"]:
        return "whose columns in participants.tsv have changed"
    return None


def _subjects_of(record_names: Iterable[str]) -> str:
    return notes.listing(dict.fromkeys(key_of_record(name).folder_name for name in record_names), 5)


@dataclass(frozen=True)
class _Intake:
    """What the command behind one batch of the group's results takes from each subject."""

    options: dict[str, Any]
    scans: set[RecordKey]  # without subject and session
    results: set[str]

    def takes(self, scan: RecordKey, results: Collection[str]) -> bool:
        is_chosen = is_selected(scan.entities, settings_with(**self.options))
        return is_chosen and _in_any_subject(scan) in self.scans and not self.results.isdisjoint(results)


def flag_group_page(scan: RecordKey, changed: Collection[str], settings: Settings) -> None:
    """Put a notice on the group's page, if it draws on one of these results of a scan.

    One job of an array cannot afford to plan the group, so this does not look further.
    """
    out_dir = settings.out_dir
    with suppress(GcmError), notes.about(GROUP_PAGE):  # the subject's results are safe in any case
        intakes = _intakes(out_dir, file_stamp(record_paths(out_dir, "group"))) if changed else []
        commands = (group_command(each.options, settings) for each in intakes if each.takes(scan, changed))
        for command in dict.fromkeys(commands):
            notes.inform(f"The group's results are from before this run. Run the group level again: {command}")
            text = "Subjects' results have changed since this page was made, so it is stale. To renew it, run"
            add_notice(out_dir, "group", f"{text} {command}")


@lru_cache(1)
def _intakes(out_dir: Path, _stamp: object) -> list[_Intake]:
    """Cached, since every scan asks, and a large group's records take long to read."""
    intakes = []
    for record in (record for record in find_records(out_dir, "group") if record.is_finished):
        sources = [source for unit in record.units.values() for source in unit["Sources"].items()]
        scans = {_in_any_subject(key_of_record(name)) for name in dict(sources)}
        results = {name for _, units in sources for name in units} | record.units.keys()
        intakes.append(_Intake(renewing_options(record), scans, results))
    return intakes


def _in_any_subject(key: RecordKey) -> RecordKey:
    return replace(key, subject="", session="")
