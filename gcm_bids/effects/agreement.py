"""Refusing to combine analyses that were made in different ways."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import OPTIONS
from gcm_bids.store.records import Record
from gcm_bids.store.units import Unit, key_of


def require_comparable(records: list[Record]) -> None:
    """Refuse to combine results that differ in anything that changes an effect. `records` hold one kind of unit."""
    if not _has_named_regions(records[0]):
        require_agreement(records, "are in different spaces", lambda record: record.content["Space"])
    require_agreement(records, "come from differently denoised series", lambda r: r.content.get("SeriesVersion"))
    if len({record.content.get("NumberedColumns") for record in records}) > 1:
        raise DataError(
            "The columns of the series are only numbered, and differ in number, so they cannot be matched: "
            f"{who_has_what(records, lambda record: record.content.get('NumberedColumns'))}. Give them names, or a "
            "column of n/a for each uncovered region."
        )
    for name, declared in OPTIONS.items():
        # Skipping the conditional matrices changes none of the others.
        if (declared.section.changes_effects or declared.changes_effects) and name != "pairwise_only":
            require_agreement(records, f"were made with different {flag(name)}", _setting(name))
    _require_same(
        records, "come from different contents of the --atlas file", lambda u: u.get("Contents", {}).get("atlas")
    )
    _require_same(
        records, "have different modulators", lambda u: u["Definitions"].get(f"mod-{key_of(u).case.modulator}")
    )
    for key, name in dict.fromkeys(pair for record in records for pair in record.definitions):
        having = [record for record in records if (key, name) in record.definitions]
        if all(map(content := _content(key, name), having)):
            require_agreement(having, f"come from different contents of the seed {name}'s file", content)
        else:
            noun = "seed" if key == "seed" else "condition"
            require_agreement(having, f"define the {noun} {name} differently", _definition(key, name))


def _has_named_regions(record: Record) -> bool:
    """Those of regional series and of an atlas are the same in any space. Coordinates are not."""
    result = record.results[0]
    return bool(record.key.atlas) or not (result.case.is_map or result.has_own_regions or record.seeds)


def _content(key: str, name: str) -> Callable[[Record], str | None]:
    """A seed that is one file for all is compared by that file's content, wherever it lay."""

    def of(record: Record) -> str | None:
        is_for_all = "{subject}" not in record.definitions[key, name]
        return next(iter(record.units.values())).get("Contents", {}).get(f"{key}-{name}") if is_for_all else None

    return of


def _require_same(records: list[Record], problem: str, value: Callable[[Unit], str | None]) -> None:
    """Compare only the records that have such a value."""

    def of(record: Record) -> str | None:
        return value(next(iter(record.units.values())))

    require_agreement(list(filter(of, records)), problem, of)


def _setting(name: str) -> Callable[[Record], Any]:
    return lambda record: next(iter(record.units.values()))["Options"].get(name, "the default")


def _definition(key: str, name: str) -> Callable[[Record], Any]:
    return lambda record: record.definitions[key, name]


def require_agreement(records: list[Record], problem: str, value: Callable[[Record], Any]) -> None:
    if len({str(value(record)) for record in records}) > 1:
        raise DataError(
            f"The maps {problem}: {who_has_what(records, value)}. Run the participant level again with the same "
            "options for all, or choose subjects with --participant-label."
        )


def who_has_what(records: list[Record], value: Callable[[Record], Any]) -> str:
    """Returns each value with its subjects, as in `1 for sub-01, sub-02; 2 for sub-03`."""
    subjects: dict[str, dict[str, None]] = defaultdict(dict)
    for record in records:
        subjects[str(value(record))][f"sub-{record.key.subject}"] = None
    return "; ".join(f"{text} for {notes.listing(labels)}" for text, labels in subjects.items())
