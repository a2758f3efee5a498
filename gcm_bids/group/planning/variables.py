"""What is known about the subjects, and the design that follows from it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key
from gcm_bids.errors import DataError
from gcm_bids.group.planning.quality import EFFECT_COLUMNS
from gcm_bids.inference.design import Design
from gcm_bids.model.comparison import Groups, Slope
from gcm_bids.model.summaries import Quality

Values = Mapping[str, float | str]  # by subject


@dataclass(frozen=True)
class Origin:
    """What is known of a column besides its values."""

    table: str = "qc.tsv"
    unit: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)  # by the key of a level


@dataclass(frozen=True)
class SubjectVariables:
    """With nothing `tested`, the design tests the subjects' mean."""

    tested: Groups | Slope | None = None
    nuisance: dict[str, dict[str, float | str]] = field(default_factory=dict)  # by column and subject
    blocks: tuple[str, dict[str, str]] | None = None  # the column, and its value by subject
    unequal_variances: bool = False
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by subject
    group_contrast: str | None = None  # the --contrast that named the groups
    measured: tuple[str, ...] = ()  # columns that come from qc.tsv, and are filled in for each task
    quality: dict[str, Quality] = field(default_factory=dict)  # by subject
    origins: dict[str, Origin] = field(default_factory=dict)  # by column, but for those that are measured

    @property
    def group_names(self) -> list[str]:
        return self.tested.names if isinstance(self.tested, Groups) else []

    @property
    def motion(self) -> dict[str, float]:
        """The mean framewise displacement of each subject for whom it is known."""
        return _numbers(self.quality, "mean_fd")

    def columns(self, subjects: Sequence[str]) -> list[tuple[str, list[float | str]]]:
        """Returns the name and the values of each column that the design uses, the tested one first."""
        named: list[tuple[str, Values]] = [(self.tested.column, self.tested.values)] if self.tested else []
        named += self.covariates(subjects).items()
        named += [self.blocks] if self.blocks and self.blocks[0] not in dict(named) else []
        return [(name, [values[subject] for subject in subjects]) for name, values in named]

    def covariates(self, subjects: Sequence[str]) -> dict[str, Values]:
        """Returns the nuisance columns, but for measured ones that do not vary here: they may in other results."""

        def varies(values: Values) -> bool:
            return values.keys() >= set(subjects) and len({values[subject] for subject in subjects}) > 1

        return {name: values for name, values in self.nuisance.items() if name not in self.measured or varies(values)}

    def in_words(self, subjects: Sequence[str]) -> dict[str, str]:
        """Returns how each column is taken: as numbers with their range, or as levels with their counts."""
        words = {}
        for name, values in self.columns(subjects):
            origin = self.origins.get(name, Origin())
            if isinstance(self.tested, Groups) and name == self.tested.column:
                values = list(map(self.tested.name_of, subjects))
            words[name] = f"{values_in_words(values, origin.unit, origin.meanings)}, from {origin.table}"
        return words

    def design(self, subjects: Sequence[str], map_means: Array | None = None) -> Design:
        """Raises a DataError where these subjects are too few, or their columns determine each other."""
        nuisance = self.nuisance_columns(subjects)
        if map_means is not None:
            nuisance["the map's mean (--ancova)"] = map_means
        return Design.build(
            len(subjects),
            self.tested_columns(subjects),
            nuisance,
            blocks=np.array([self.blocks[1][subject] for subject in subjects]) if self.blocks else None,
            unequal_variances=self.unequal_variances,
        )

    def nuisance_columns(self, subjects: Sequence[str]) -> dict[str, Array]:
        """Returns numbers as they are, and a column of text as one indicator for each level but the first."""
        columns = {}
        for name, by_subject in self.covariates(subjects).items():
            values = np.array([by_subject[subject] for subject in subjects])
            if values.dtype.kind == "f":
                columns[name] = values
            else:
                levels = np.unique(values)
                levels = levels[1:] if len(levels) > 1 else levels  # so that the design can refuse a single level
                columns |= {f"{name} = {level}": 1.0 * (values == level) for level in levels}
        return columns

    def tested_columns(self, subjects: Sequence[str]) -> tuple[str, Array] | None:
        """Returns the column's name and (n_subjects, n_tested): a slope's numbers, or indicators of the groups."""
        if not self.tested:
            return None
        values = np.array([[self.tested.values[subject]] for subject in subjects])
        if isinstance(self.tested, Slope):
            return self.tested.column, values
        if absent := [name for name, own in self.tested.among(subjects).members.items() if not own]:
            raise DataError(f"No subject of the group {notes.listing(absent)} is left to compare. See who is left out.")
        return self.tested.column, 1.0 * (values == np.arange(1, len(self.tested.members)))

    def with_quality(self, quality: dict[str, Quality], max_mean_fd: float | None) -> "SubjectVariables":
        """Returns them with the measured columns of one task filled in, and with those who move too much left out."""
        left_out, tested = dict[str, str](), self.tested
        for name in (*self.measured, *(["mean_fd"] if max_mean_fd else [])):
            known = _known(quality, name)
            if quality and not known and not self._may_be_unknown(name):
                raise _unknown_for_all(name)
            left_out |= {s: f"its {name} is not known" for s in quality if known and s not in known}
        if max_mean_fd:
            left_out |= _moving_too_much(_numbers(quality, "mean_fd"), max_mean_fd)
        if tested and tested.column in self.measured:
            tested = Slope(tested.column, _numbers(quality, tested.column))
            if quality and not tested.values:
                raise DataError(f"--test-covariate: {tested.column} holds categories, so it has no slope. Drop it.")
        filled = self.filled(quality, self.measured)
        return replace(filled, tested=tested, left_out=left_out | self.left_out, quality=quality)

    def _may_be_unknown(self, name: str) -> bool:
        """Such a covariate may be known for some of the task's results, and is left out of the others' designs."""
        is_only_a_covariate = name in self.nuisance and not (self.blocks and self.blocks[0] == name)
        return is_only_a_covariate and label_key(name) in EFFECT_COLUMNS

    def of_effect(self, quality: Mapping[str, Quality]) -> "SubjectVariables":
        """Returns them with one map's or matrix's own values of the measured covariates."""
        own = (name for name in self.measured if name in self.nuisance and label_key(name) in EFFECT_COLUMNS)
        return replace(self, nuisance=self.nuisance | {name: _known(quality, name) for name in own})

    def filled(self, quality: Mapping[str, Quality], names: Sequence[str]) -> "SubjectVariables":
        """Returns them with the values of these measured covariates and blocks."""
        nuisance = self.nuisance | {name: _known(quality, name) for name in names if name in self.nuisance}
        blocks = self.blocks
        if blocks and blocks[0] in names:
            blocks = blocks[0], {subject: _as_level(value) for subject, value in _known(quality, blocks[0]).items()}
        return replace(self, nuisance=nuisance, blocks=blocks)


def values_in_words(values: Sequence[float | str], unit: str = "", meanings: Mapping[str, str] | None = None) -> str:
    """Returns `numbers from 20 to 35 years`, or `the levels F (5), M (7)`."""
    if numbers := [value for value in values if not isinstance(value, str)]:
        return f"numbers from {min(numbers):.4g} to {max(numbers):.4g} {unit}".strip()
    levels = []
    for level, size in sorted(Counter(map(str, values)).items()):
        meaning = (meanings or {}).get(label_key(level)) or level
        levels.append(f"{level}{'' if label_key(meaning) == label_key(level) else ' = ' + meaning} ({size})")
    return f"the {'level' if len(levels) == 1 else 'levels'} {notes.listing(levels)}"


def _as_level(value: float | str) -> str:
    """Scanners round one TR in several ways."""
    return value if isinstance(value, str) else f"{value:.3g}"


def _known(quality: Mapping[str, Quality], name: str) -> dict[str, float | str]:
    """Returns a column of qc.tsv, by each subject who has a value in it."""
    return {subject: value for subject, own in quality.items() if (value := own.get(label_key(name))) is not None}


def _numbers(quality: Mapping[str, Quality], name: str) -> dict[str, float]:
    return {subject: value for subject, value in _known(quality, name).items() if not isinstance(value, str)}


def _unknown_for_all(name: str) -> DataError:
    if label_key(name) in EFFECT_COLUMNS:
        return DataError(f"No subject has a {name} in qc.tsv, whose sidecar says what it holds. Drop that option.")
    return DataError(
        f"No subject has a {name}, since their runs came without motion estimates. Drop that option, or give "
        "the runs a confounds table with framewise_displacement, and run the participant level again."
    )


def _moving_too_much(mean_fd: Mapping[str, float], limit: float) -> dict[str, str]:
    if (least := min(mean_fd.values(), default=0)) > limit:
        raise DataError(f"--max-mean-fd {limit:g} leaves no subject: the stillest has {least:.3g} mm. Raise it.")
    reason = f"its mean framewise displacement is over {limit:g} mm"
    return {subject: reason for subject, mm in mean_fd.items() if mm > limit}
