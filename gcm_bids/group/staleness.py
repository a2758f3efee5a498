"""Which group results no longer follow from the subjects' results."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gcm_bids import notes
from gcm_bids.errors import GcmError
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.participant_tables import NoTableError
from gcm_bids.group.planning.plan import GroupPlan, plan_group
from gcm_bids.group.planning.selection import known_subjects
from gcm_bids.group.renewal import renewing_options
from gcm_bids.model.keys import RecordKey
from gcm_bids.reports.page_state import Stale
from gcm_bids.settings import Settings
from gcm_bids.steps.staleness import outdated_sources
from gcm_bids.store.commands import cause_in_words, command_line, renewing_commands
from gcm_bids.store.outdated import InputWatch, Outdated
from gcm_bids.store.publishing import REPLACED
from gcm_bids.store.records import Record, key_of_record, read_records, sources_of
from gcm_bids.store.sources import changed_sources
from gcm_bids.store.units import Sources, Unit


def find_stale(records: Sequence[Record], settings: Settings) -> list[Stale]:
    """Returns the results that differ from what their own command would use today."""
    out_dir, stale, plans = settings.out_dir, [], dict[str, _Today]()
    if out_dir.parent.name == REPLACED:  # all is outdated there, and nothing is to be renewed
        return []
    names = dict.fromkeys(name for record in records for unit in record.units.values() for name in unit["Sources"])
    sources = [record for name in names for record in read_records(out_dir, out_dir / name)]
    watch, known = InputWatch(settings), known_subjects(settings)
    now, outdated = sources_of(sources), watch.outdated(sources)
    for record in (record for record in records if record.is_finished):
        options = renewing_options(record, known)
        command = command_line("group", options, settings)
        if command not in plans:
            plans[command] = _plan_quietly(Settings(settings.bids_dir, out_dir, **options), watch)
        by_verdict = defaultdict(list)
        for name, unit in record.units.items():
            today, behind = plans[command], outdated_sources(unit, outdated)
            if reason := _why_stale(unit, today.unit(record.key, name), today, now, behind):
                first = renewing_commands(behind, settings)
                if today.is_known and not today.unit(record.key, name) and not first:
                    by_verdict[f"{reason}. {today.obstacle(record.key)}", ""].append(name)
                else:
                    by_verdict[reason, " && ".join([*first, command])].append(name)
        for (reason, commands), own in by_verdict.items():
            stale.append(Stale(record.name, tuple(own), f"{notes.listing(own, 3)} of {record.key}", reason, commands))
    return stale


@dataclass(frozen=True)
class _Today:
    """What the command of a group result would test today."""

    plan: GroupPlan
    is_known: bool = True  # not without the participants' tables

    def cohorts(self, key: RecordKey) -> list[Cohort]:
        return [cohort for cohort in self.plan.cohorts if cohort.key == key]

    def unit(self, key: RecordKey, name: str) -> Unit | None:
        return next((cohort.units[name] for cohort in self.cohorts(key) if name in cohort.units), None)

    def obstacle(self, key: RecordKey) -> str:
        """Returns a sentence, without its full stop, on why a result with this key cannot be made again."""
        errors = [error for failed, error in self.plan.failures if failed.task in ("", key.task)]
        if errors:
            return f"They cannot be made again as things are: {str(errors[0]).rstrip('.')}"
        return "Today's subjects and columns do not give results of that name"


def _plan_quietly(settings: Settings, watch: InputWatch) -> _Today:
    try:
        with notes.collecting():
            return _Today(plan_group(settings, watch))
    except GcmError as error:
        return _Today(GroupPlan(failures=[(RecordKey(), error)]), is_known=not isinstance(error, NoTableError))


def _why_stale(unit: Unit, planned: Unit | None, today: _Today, now: Sources, behind: list[Outdated]) -> str | None:
    if changed := changed_sources(unit["Sources"], now):
        return f"whose sources have changed ({_subjects_of(changed)})"
    if behind:
        return f"which rest on results of {_subjects_of(each.record.name for each in behind)}, {cause_in_words(behind)}"
    if not today.is_known:
        return None
    if planned is None:
        return "which no longer follow from the subjects' results and tables"
    then, sources = unit["Sources"], planned["Sources"]
    if added := [name for name in sources if name not in then]:
        return f"which lack the newer results of {_subjects_of(added)}"
    if dropped := [name for name in then if name not in sources]:
        return f"which would now leave out {_subjects_of(dropped)}"
    if changed := changed_sources(then, sources):
        return f"whose sources have changed ({_subjects_of(changed)})"
    if unit.get("Design", planned["Design"]) != planned["Design"]:
        return "whose columns in the participants' tables have changed"
    return None


def _subjects_of(record_names: Iterable[str]) -> str:
    return notes.listing(dict.fromkeys(key_of_record(name).folder_name for name in record_names), 5)
