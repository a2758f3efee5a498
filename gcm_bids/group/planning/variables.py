"""What is known about the subjects, and the design that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.group.planning.quality import Quality
from gcm_bids.inference.design import Design
from gcm_bids.model.comparison import Groups, Slope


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

    @property
    def group_names(self) -> list[str]:
        return self.tested.names if isinstance(self.tested, Groups) else []

    def columns(self, subjects: Sequence[str]) -> list[tuple[str, list[float | str]]]:
        """Returns the name and the values of each column that the design uses, the tested one first."""
        named: list[tuple[str, Mapping[str, float | str]]] = list(self.nuisance.items())
        named = [(self.tested.column, self.tested.values), *named] if self.tested else named
        named += [self.blocks] if self.blocks and self.blocks[0] not in self.nuisance else []
        return [(name, [values[subject] for subject in subjects]) for name, values in named]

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
        for name, by_subject in self.nuisance.items():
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
        needed = (*self.measured, *(["mean_fd"] if max_mean_fd else []))
        known = {name: _known_values(quality, name) for name in needed}
        left_out = {s: f"its {name} is not known" for name in needed for s in quality if s not in known[name]}
        if max_mean_fd:
            left_out |= _moving_too_much(known["mean_fd"], max_mean_fd)
        tested, nuisance = self.tested, dict(self.nuisance)
        for name in self.measured:
            if tested and tested.column == name:
                tested = Slope(name, known[name])
            else:
                nuisance[name] = dict(known[name])
        return replace(self, tested=tested, nuisance=nuisance, left_out=left_out | self.left_out, quality=quality)


def _known_values(quality: Mapping[str, Quality], name: str) -> dict[str, float]:
    """Returns a column of qc.tsv, by each subject who has a value in it."""
    known = {subject: value for subject, own in quality.items() if (value := own[name]) is not None}
    if quality and not known:
        raise DataError(
            f"No subject has a {name}, since their runs came without motion estimates. Drop that option, or give "
            "the runs a confounds table with framewise_displacement, and run the participant level again."
        )
    return known


def _moving_too_much(mean_fd: Mapping[str, float], limit: float) -> dict[str, str]:
    if (least := min(mean_fd.values(), default=0)) > limit:
        raise DataError(f"--max-mean-fd {limit:g} leaves no subject: the stillest has {least:.3g} mm. Raise it.")
    reason = f"its mean framewise displacement is over {limit:g} mm"
    return {subject: reason for subject, mm in mean_fd.items() if mm > limit}
