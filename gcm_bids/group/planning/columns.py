"""Taking a column of the participants' tables as numbers or as levels, and questioning what is implausible."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key, normalised
from gcm_bids.errors import DataError
from gcm_bids.io.tables import Table, is_missing, is_number

_OLDEST = "89+"  # as BIDS hides high ages
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+)\s*([^\W\d]+|%)\.?")
_DICOM_AGE = re.compile(r"\d{3}[DWMY]")
_DAYS = {"days": 1, "weeks": 7, "months": 30.4375, "years": 365.25}
_TIME_UNITS = {
    **dict.fromkeys(("d", "day", "days"), "days"),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), "weeks"),
    **dict.fromkeys(("m", "mo", "mos", "month", "months"), "months"),
    **dict.fromkeys(("y", "yr", "yrs", "yo", "year", "years"), "years"),
}
_OTHER_UNITS = ("kg", "g", "m", "cm", "mm", "%")
_MISSING_CODE = re.compile(r"(-1|-9+|9{2,}|-?8{3,}|-?7{3,})(\.0*)?")
_SAYS_MISSING = re.compile(r"(missing|unknown|not (available|applicable|recorded|known|reported))( data| value)?|[-?.]")
_SHORT_FORMS = ({"m": "male", "f": "female"}, {"l": "left", "r": "right", "a": "ambidextrous"})  # as in BIDS
_FAR = 3  # times the range of the other values


@dataclass(frozen=True)
class Cell:
    text: str
    path: Path
    line: int


@dataclass(frozen=True)
class Column:
    name: str
    source: str  # the name of its tables
    cells: dict[str, list[Cell]]  # by subject: one, or one for each session that is tested
    separator: str = "\t"
    described: Mapping[str, Any] = field(default_factory=dict)  # its entry in the sidecar

    @property
    def meanings(self) -> dict[str, str]:
        """What the sidecar's "Levels" say, by the key of each level."""
        levels = self.described.get("Levels")
        return {
            _level_key(level): str(text.get("Description", "") if isinstance(text, dict) else text)
            for level, text in (levels.items() if isinstance(levels, dict) else ())
        }

    @property
    def texts(self) -> list[str]:
        return [cell.text for own in self.cells.values() for cell in own]

    def among(self, subjects: list[str]) -> "Column":
        return replace(self, cells={subject: self.cells[subject] for subject in subjects})

    def lacking(self, *, may_hold_numbers: bool) -> dict[str, str]:
        """Returns why each subject without a value is left out."""
        codes = {key for key, meaning in self.meanings.items() if _SAYS_MISSING.fullmatch(meaning.strip().lower())}
        if may_hold_numbers:
            codes |= _missing_codes(self.texts) - self.meanings.keys()
        reasons = {}
        for subject, text in ((subject, cell.text) for subject, own in self.cells.items() for cell in own):
            if is_missing(text):
                reasons[subject] = f"its {self.name} is n/a"
            elif _level_key(text) in codes:
                reasons[subject] = f"its {self.name} is {text}, which is taken as a code for a missing value"
        return reasons

    @property
    def holds_numbers(self) -> bool:
        """Some numbers are enough, since a slip among them is no category. Codes that the sidecar names are none."""
        if self.meanings.keys() >= set(map(_level_key, self.texts)):
            return False
        return any(map(is_number, self.texts)) or all(map(self._number_and_unit, self.texts))

    @property
    def unit(self) -> str:
        """That of `numbers`; empty where nothing states it."""
        units = {own[1] for text in self.texts if (own := self._number_and_unit(text))}
        if len(units) > 1 and units <= _DAYS.keys():
            return max(units, key=_DAYS.__getitem__)
        return min(units, default=str(self.described.get("Units") or ""))

    def _number_and_unit(self, text: str) -> tuple[str, str] | None:
        """Returns the two parts of `025Y` or `70 kg`; None for any other text, such as `3T` or `2D`."""
        if not (match := _WITH_UNIT.fullmatch(text)):
            return None
        number, unit = match[1], match[2].lower()
        if len(unit) > 1 or unit == "y" or "age" in self.name.lower() or _DICOM_AGE.fullmatch(text):
            unit = _TIME_UNITS.get(unit, unit)
        return (number, unit) if unit in (*_DAYS, *_OTHER_UNITS) else None

    def numbers(self) -> dict[str, float]:
        """Returns each subject's value, which is the mean over its sessions."""
        if oldest := [s for s, own in self.cells.items() if any(label_key(cell.text) == _OLDEST for cell in own)]:
            notes.warn(f"The {self.name} of {_who(oldest)} is {_OLDEST}, as BIDS hides high ages, and counts as 89.")
        cells, unit = [cell for own in self.cells.values() for cell in own], self.unit
        texts, factors = ["89" if label_key(cell.text) == _OLDEST else cell.text for cell in cells], np.ones(len(cells))
        parts = list(filter(None, map(self._number_and_unit, texts)))
        if len(parts) == len(texts) and all(own == unit or {own, unit} <= _DAYS.keys() for _, own in parts):
            texts, factors = [number for number, _ in parts], np.array([_DAYS.get(own, 1) for _, own in parts])
            factors = factors / _DAYS.get(unit, 1)
        path = next((cell.path for cell, text in zip(cells, texts, strict=True) if not is_number(text)), cells[0].path)
        table = Table(path, {self.name: texts}, [cell.line for cell in cells], self.separator)
        numbers = iter((table.numbers(self.name) * factors).tolist())
        values = {subject: fmean([next(numbers) for _ in own]) for subject, own in self.cells.items()}
        self._question(values)
        return values

    def _question(self, values: Mapping[str, float]) -> None:
        low, high = (self.described.get(key) for key in ("Minimum", "Maximum"))
        low = low if isinstance(low, int | float) else 0 if label_key(self.name) == "age" else -np.inf
        high = high if isinstance(high, int | float) else np.inf
        numbers = np.array(list(values.values()))
        is_far = _far_from_the_rest(numbers)
        if numbers.min() > 0:  # many quantities are skewed, and their logarithms are not
            is_far &= _far_from_the_rest(np.log(numbers))
        if odd := dict(compress(values.items(), is_far | (numbers < low) | (numbers > high))):
            who = notes.listing(f"sub-{subject} ({value:g})" for subject, value in odd.items())
            notes.warn(
                f"The {self.name} of {who} is implausible beside the others', and can decide the result alone. Check "
                f"it in {self.source}; a missing value is written n/a."
            )

    def levels(self) -> dict[str, str]:
        """Returns each subject's level, in its most frequent spelling."""
        keys, usual = self._level_keys(), dict[str, str]()
        for text, _ in sorted(Counter(self.texts).items(), key=lambda item: (-item[1], item[0])):
            usual.setdefault(keys[text], text)
        if mixed := [own for key in usual if len(own := sorted(t for t in keys if keys[t] == key)) > 1]:
            alike = "; ".join(" = ".join(map(repr, own)) for own in mixed)
            notes.warn(
                f"The column {self.name} of {self.source} has several spellings of a level, taken as one: {alike}."
            )
        if unclear := [text for text in usual.values() if _SAYS_MISSING.fullmatch(text.lower())]:
            notes.warn(f"{unclear[0]!r} is taken as a level of {self.name}. For a missing value, write n/a.")
        levels = {}
        for subject, cells in self.cells.items():
            levels[subject], *others = dict.fromkeys(normalised(usual[keys[cell.text]]) for cell in cells)
            if others:
                raise DataError(
                    f"{cells[0].path}: the {self.name} of sub-{subject} differs between the sessions that are tested "
                    f"({notes.listing([levels[subject], *others])}). Choose one with --session-label."
                )
        return levels

    def _level_keys(self) -> dict[str, str]:
        """Returns for each text a key that is the same for all spellings of a level, and for its short form."""
        keys = {text: _level_key(text) for text in self.texts}
        present, long_forms = set(keys.values()), {short: label_key(text) for short, text in self.meanings.items()}
        for forms in (forms for forms in _SHORT_FORMS if present <= {*forms, *forms.values(), "o", "other"}):
            long_forms = forms | {short: long for short, long in long_forms.items() if long in present}
        return {text: long_forms[key] if long_forms.get(key) in present else key for text, key in keys.items()}

    def as_covariate(self) -> dict[str, float | str]:
        if self.holds_numbers:
            values = self.numbers()
            distinct = set(values.values())
            if 2 < len(distinct) <= len(values) / 2 and all(value in range(10) for value in distinct) and not self.unit:
                notes.warn(
                    f"The covariate {self.name} holds numbers, so it is fitted as a slope. If they stand for "
                    'categories, write them as text, or list them under "Levels" in participants.json.'
                )
            return dict(values)
        levels = self.levels()
        n_levels = len(set(levels.values()))
        if n_levels > max(len(levels) / 3, 3):
            notes.warn(
                f"The covariate {self.name} is taken as {n_levels} categories, for only {len(levels)} subjects. If it "
                "is a quantity, write plain numbers."
            )
        return dict(levels)


def _who(subjects: list[str]) -> str:
    return notes.listing(f"sub-{subject}" for subject in subjects)


def _level_key(text: str) -> str:
    """The same for all spellings of a level, and for 1 and 1.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", label_key(text))


def _missing_codes(texts: list[str]) -> set[str]:
    """Returns such values as -9999, 99 or -1, where they lie far from all other numbers."""
    numbers = {text: float(text) for text in texts if re.fullmatch(r"-?\d+(\.\d*)?", text)}
    rest = [value for text, value in numbers.items() if not _MISSING_CODE.fullmatch(text)]
    if len(set(rest)) < 2:
        return set()
    low, high = min(rest) - _FAR * np.ptp(rest), max(rest) + _FAR * np.ptp(rest)
    if min(rest) > np.ptp(rest):  # so far above 0 that no true value is negative
        low = max(low, 0)
    return {_level_key(text) for text, value in numbers.items() if not low <= value <= high}


def _far_from_the_rest(values: Array) -> Array:
    """Returns a flag for those that a wide gap parts from the three quarters in the middle, and what adjoins those."""
    ordered, n_outer = np.sort(values), len(values) // 8 + 1
    middle = ordered[n_outer : len(values) - n_outer]
    if len(set(middle)) < 3:
        return np.zeros(len(values), bool)
    low, high = middle[0], middle[-1]
    for value in ordered[np.argsort(np.abs(ordered - np.median(middle)))]:
        if low - _FAR * (high - low) <= value <= high + _FAR * (high - low):
            low, high = min(low, value), max(high, value)
    return (values < low) | (values > high)
