"""What publishing some results does to those that are there: add, keep, replace or compute again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from gcm_bids import notes
from gcm_bids.io.names import without
from gcm_bids.settings.declare import flag
from gcm_bids.store.units import Unit, key_of


@dataclass
class Changes:
    """The names of results, by what becomes of them."""

    added: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    replaced: dict[str, str] = field(default_factory=dict)  # with the reason
    rechecked: dict[str, str] = field(default_factory=dict)  # computed again, and replaced if the values differ

    @property
    def is_pending(self) -> bool:
        return bool(self.added or self.replaced or self.rechecked)

    @property
    def may_change(self) -> dict[str, str]:
        return self.replaced | self.rechecked

    def in_words(self, how_to_keep_both: str) -> list[notes.Note]:
        def by_reason(reasons: dict[str, str]) -> dict[str, str]:
            return {text: notes.listing((n for n in reasons if reasons[n] == text), 4) for text in reasons.values()}

        said = [] if self.is_pending else [notes.Note("info", "Up to date.")]
        for reason, names in by_reason(self.replaced).items():
            text = f"This replaces earlier results that {reason}. They move to replaced/: {names}."
            said.append(notes.Note("warning", f"{text} To keep both in place, give {how_to_keep_both}."))
        for reason, names in by_reason(self.rechecked).items():
            text = f"This recomputes earlier results that {reason}. Where the values differ, they move to replaced/:"
            said.append(notes.Note("info", f"{text} {names}."))
        return said


def compare_units(present: Mapping[str, Unit], planned: Mapping[str, Unit], damaged: Collection[str] = ()) -> Changes:
    """Returns what publishing the `planned` units does. `damaged` names the present ones that lack a file."""
    changes = Changes(replaced=_redefined(present, planned))
    for name, new in planned.items():
        if name not in present:
            changes.added.append(name)
        elif name in changes.replaced:
            continue
        elif reason := _why_replaced(present[name], new):
            changes.replaced[name] = reason
        elif reason := _why_rechecked(present[name], new, name in damaged):
            changes.rechecked[name] = reason
        else:
            changes.kept.append(name)
    for name, reason in list(changes.replaced.items()):
        changes.replaced |= {other: reason for other in _made_together(name, present) if other not in changes.kept}
    return changes


def _redefined(present: Mapping[str, Unit], planned: Mapping[str, Unit]) -> dict[str, str]:
    """Even a result that is not made again must go, or one name of a seed or condition would stand for two things."""
    defining = {name: unit for unit in planned.values() for name in unit["Definitions"]}
    reasons = {}
    for name, old in present.items():
        if others := [each for each in old["Definitions"] if each in defining and _differ(each, old, defining[each])]:
            reasons[name] = f"were made with another {notes.listing(others)}"
    return reasons


def _differ(defined: str, old: Unit, new: Unit) -> bool:
    contents = [unit.get("Contents", {}).get(defined) for unit in (old, new)]
    return contents[0] != contents[1] if all(contents) else old["Definitions"][defined] != new["Definitions"][defined]


def _why_replaced(old: Unit, new: Unit) -> str | None:
    options = old["Options"] | without(new["Options"], "effects_only")  # full results hold the effects too
    if differing := [name for name in options if old["Options"].get(name) != new["Options"].get(name)]:
        return f"were made with other {notes.listing(map(flag, differing))}"
    if old["Definitions"].keys() != new["Definitions"].keys():
        return "were made with other seeds or conditions"
    return None


def _why_rechecked(old: Unit, new: Unit, is_damaged: bool) -> str | None:
    if is_damaged:
        return "lack some of their files"
    if old["Inputs"] is None or new["Inputs"] is None:
        return "have no record of their inputs"
    return "were made from inputs that have changed since" if old["Inputs"] != new["Inputs"] else None


def _made_together(name: str, present: Mapping[str, Unit]) -> list[str]:
    """Returns the results that share their regions with this one, since those were chosen for all at once."""
    own = present[name]
    if not key_of(own).has_own_regions:
        return []
    return [
        other
        for other, unit in present.items()
        if (unit["Method"], unit["Definitions"]) == (own["Method"], own["Definitions"])
    ]
