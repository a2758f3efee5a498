"""Which group results no longer follow from the subjects' results, and the command that renews them."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.effects.contrasts import split_contrast
from gcm_bids.errors import GcmError, MissingError
from gcm_bids.group.planning.cohort import Cohort, subject_of
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.inputs.bids.discovery import is_selected
from gcm_bids.io.names import file_stem, parse_name, without
from gcm_bids.model.summaries import GROUP_TESTS
from gcm_bids.reports.page_state import Stale, add_notice
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import DEFAULTS, OPTIONS, settings_with
from gcm_bids.store.publishing import REPLACED
from gcm_bids.store.records import Record, find_records, sources_of
from gcm_bids.store.units import Sources, Unit, changed_sources, sorted_sources

_PREFIXES = ("cond-", "task-", "ses-")


def find_stale(records: Sequence[Record], settings: Settings) -> list[Stale]:
    """Each result is compared with what its own command would use today."""
    out_dir, stale, plans = settings.out_dir, [], dict[str, list[Cohort] | None]()
    if out_dir.parent.name == REPLACED:  # all is outdated there, and nothing is to be renewed
        return []
    folders = dict.fromkeys(name.partition("/")[0] for r in records for u in r.units.values() for name in u["Sources"])
    now = sources_of(record for folder in folders for record in find_records(out_dir, folder))
    for record in (record for record in records if record.is_finished):
        options = _renewing_options(record)
        command = _command(options, settings)
        if command not in plans:
            plans[command] = _plan_quietly(Settings(settings.bids_dir, out_dir, **options))
        planned = {
            name: unit
            for cohort in plans[command] or []
            if cohort.entities == record.entities
            for name, unit in cohort.units.items()
        }
        by_reason = defaultdict(list)
        for name, unit in record.units.items():
            by_reason[_reason(unit, planned.get(name), now, plans[command] is not None)].append(name)
        for reason, names in by_reason.items():
            if reason:
                title = f"{notes.listing(names, 3)} of {file_stem(record.entities)}"
                stale.append(Stale(record.name, tuple(names), title, reason, command))
    return stale


def mark_stale_after(before: Sources, after: Sources, settings: Settings) -> None:
    """After the participant level. One job of an array cannot afford to plan the group, so this only flags its page."""
    changed = {source[:2] for source in set(sorted_sources(before)) ^ set(sorted_sources(after))}
    with suppress(GcmError):  # the subjects' results are safe, whatever is wrong with the group's
        records = find_records(settings.out_dir, "group") if changed else []
        commands = [
            _command(_renewing_options(r), settings) for r in records if r.is_finished and _draws_on(r, changed)
        ]
        if commands:
            renewing = " and then ".join(dict.fromkeys(commands))
            notes.inform(f"The group's results are from before this run. Run the group level again: {renewing}")
            text = "Subjects' results have changed since this page was made, so it is stale. To renew it, run"
            add_notice(settings.out_dir, "group", f"{text} {renewing}")


def _draws_on(record: Record, units: Iterable[tuple[str, str]]) -> bool:
    """Whether the command behind `record` would take one of these units, each given with the name of its record."""
    sources = [source for unit in record.units.values() for source in sorted_sources(unit["Sources"])]
    scans = [without(parse_name(Path(name))[0], "sub", "ses") for name in {source[0] for source in sources}]
    names, choosing = {source[1] for source in sources} | record.units.keys(), settings_with(**record.settings)
    candidates = (parse_name(Path(name))[0] for name, unit in units if unit in names)
    return any(is_selected(each, choosing) and without(each, "sub", "ses") in scans for each in candidates)


def _reason(unit: Unit, planned: Unit | None, now: Sources, is_planned: bool) -> str:
    def who(names: Iterable[str]) -> str:
        return notes.listing(dict.fromkeys(f"sub-{subject_of(name)}" for name in names), 5)

    then = unit["Sources"]
    if changed := changed_sources(then, now):
        return f"whose sources have changed ({who(changed)})"
    if planned is None:
        return "which cannot be made from today's results and participants.tsv" if is_planned else ""
    if changed := changed_sources(then, planned["Sources"]) if then.keys() == planned["Sources"].keys() else []:
        return f"whose sources have changed ({who(changed)})"
    if added := [name for name in planned["Sources"] if name not in then]:
        return f"which lack the newer results of {who(added)}"
    if dropped := [name for name in then if name not in planned["Sources"]]:
        return f"which would now leave out {who(dropped)}"
    return (
        "whose columns in participants.tsv have changed"
        if unit.get("Design", planned["Design"]) != planned["Design"]
        else ""
    )


def _plan_quietly(settings: Settings) -> list[Cohort] | None:
    """None where that cannot be known, as without the input folder."""
    try:
        with notes.collecting():
            return plan_group(settings).cohorts
    except MissingError:
        return None
    except GcmError:
        return []


def _renewing_options(record: Record) -> dict[str, Any]:
    options, tests = dict(record.settings), record.summaries(GROUP_TESTS)
    if tests and tests[0]["IsWithin"]:  # the participant level's contrast may have been taken over unasked
        sides = record.comparison.rpartition(", for ")[2].split(" minus ")
        if not any(split_contrast(text, sides, prefix) for text in options.get("contrast", []) for prefix in _PREFIXES):
            options["contrast"] = [*options.get("contrast", []), "-".join(sides)]
    return options


def _command(options: Mapping[str, Any], settings: Settings) -> str:
    words = ["gcm_bids", str(settings.bids_dir), str(settings.out_dir), "group"]
    for name, value in options.items():
        if value == DEFAULTS[name]:
            continue
        if OPTIONS[name].many == "repeat":
            words += [word for item in value for word in (flag(name), item)]
        else:
            words += [flag(name), *([] if value is True else map(str, value if OPTIONS[name].many else [value]))]
    return shlex.join(words)
