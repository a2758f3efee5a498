"""Telling readers of the group's page, from the participant level, that it has become stale."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import GcmError
from gcm_bids.group.planning.selection import known_subjects
from gcm_bids.group.renewal import renewing_options
from gcm_bids.inputs.bids.discovery import is_selected
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.model.keys import RecordKey
from gcm_bids.reports.page_state import add_notice
from gcm_bids.settings import Settings
from gcm_bids.settings.options import settings_with
from gcm_bids.steps.staleness import outdated_sources
from gcm_bids.store.commands import command_line
from gcm_bids.store.outdated import Outdated
from gcm_bids.store.records import find_records, key_of_record, record_paths
from gcm_bids.store.units import Unit

GROUP_PAGE = "group page"  # marks a remark that is the same for every subject


@dataclass(frozen=True)
class _Intake:
    """What the command behind one batch of the group's results takes from each subject."""

    options: dict[str, Any]
    units: list[Unit]
    scans: set[RecordKey]  # without subject and session
    results: set[str]

    def takes(self, scan: RecordKey, results: Collection[str]) -> bool:
        is_chosen = is_selected(scan.entities, settings_with(**self.options))
        return is_chosen and _in_any_subject(scan) in self.scans and not self.results.isdisjoint(results)


def flag_group_page(scan: RecordKey, changed: Collection[str], settings: Settings) -> None:
    """Put a notice on the group's page, if it draws on one of these results of a scan.

    One job of an array cannot afford to plan the group, so this does not look further.
    """
    if changed:
        _flag((each for each in _intakes(settings) if each.takes(scan, changed)), "results have changed", settings)


def flag_outdated_sources(outdated: Sequence[Outdated], settings: Settings) -> None:
    """Put a notice on the group's page, if it rests on one of these."""
    if outdated:
        resting = (each for each in _intakes(settings) if any(outdated_sources(unit, outdated) for unit in each.units))
        _flag(resting, "inputs have changed or gone", settings)


def _flag(intakes: Iterable[_Intake], news: str, settings: Settings) -> None:
    with suppress(GcmError), notes.about(GROUP_PAGE):  # the subject's results are safe in any case
        for command in dict.fromkeys(command_line("group", each.options, settings) for each in intakes):
            notes.inform(f"The group's results are stale now. Run the group level again: {command}")
            text = f"Subjects' {news} since this page was made, so it is stale. To renew it, run"
            add_notice(settings.out_dir, "group", f"{text} {command}")


def _intakes(settings: Settings) -> list[_Intake]:
    with suppress(GcmError):
        return _read_intakes(settings.bids_dir, settings.out_dir, file_stamp(record_paths(settings.out_dir, "group")))
    return []


@lru_cache(1)
def _read_intakes(bids_dir: Path, out_dir: Path, _stamp: object) -> list[_Intake]:
    """Cached, since every scan asks, and a large group's records take long to read."""
    intakes, known = [], known_subjects(Settings(bids_dir, out_dir))
    for record in (record for record in find_records(out_dir, "group") if record.is_finished):
        units = list(record.units.values())
        sources = [source for unit in units for source in unit["Sources"].items()]
        scans = {_in_any_subject(key_of_record(name)) for name in dict(sources)}
        results = {name for _, own in sources for name in own} | record.units.keys()
        intakes.append(_Intake(renewing_options(record, known), units, scans, results))
    return intakes


def _in_any_subject(key: RecordKey) -> RecordKey:
    return replace(key, subject="", session="", space="" if key.atlas else key.space)
