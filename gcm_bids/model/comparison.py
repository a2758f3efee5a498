"""What a difference or a test compares. Sentences, file names and designs are all made from these."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from gcm_bids import notes
from gcm_bids.model.keys import CaseKey, RecordKey
from gcm_bids.settings.values import as_label

Varied = Literal["cond", "task", "ses"]
_SIGNS = str.maketrans({"+": "pos", "-": "neg", "−": "neg", "<": "under", ">": "over", "≤": "upto", "≥": "from"})


@dataclass(frozen=True)
class Contrast:
    """Within each subject: one condition, task or session minus another."""

    entity: Varied
    first: str
    second: str

    @property
    def sides(self) -> tuple[str, str]:
        return self.first, self.second

    @property
    def label(self) -> str:
        return f"{self.first}vs{self.second}"

    @property
    def in_full(self) -> str:
        """As --contrast takes it, in the form that can mean nothing else."""
        return f"{self.entity}-{self.first}-{self.entity}-{self.second}"

    @property
    def shares_runs(self) -> bool:
        """Whether both sides come from the same runs, as two conditions do."""
        return self.entity == "cond"

    def side_of(self, record: RecordKey, case: CaseKey | None = None) -> str | None:
        """Returns the side that these results are on, or None where they are on neither."""
        label = {"cond": case and case.condition, "task": record.task, "ses": record.session}[self.entity]
        return label if label in self.sides else None

    def involves(self, record: RecordKey) -> bool:
        return self.shares_runs or self.side_of(record) is not None

    def record_of(self, side: RecordKey) -> RecordKey:
        """Returns the key of the difference that a side with this key goes into."""
        task = self.label if self.entity == "task" else side.task
        return replace(side, task=task, session="" if self.entity == "ses" else side.session, contrast=self.label)

    def case_of(self, side: CaseKey) -> CaseKey:
        """Returns the case of the difference that a side with this case goes into."""
        return replace(side, condition="") if self.shares_runs else side

    def __str__(self) -> str:
        return f"{self.first} minus {self.second}"


@dataclass(frozen=True)
class Groups:
    """Between subjects: the first group minus the second, or any difference between more than two."""

    column: str
    members: Mapping[str, tuple[str, ...]]  # the subjects, by the name of their group
    every_name: tuple[str, ...] = field(default=(), compare=False)  # in the column, compared or not

    @property
    def names(self) -> list[str]:
        return list(self.members)

    @property
    def label(self) -> str:
        if len(self.members) > 2:
            return f"{as_label(self.column)}Groups"
        first, second = map(self._label_of, self.members)
        return f"{first or 'A'}vs{second or 'B'}"

    def _label_of(self, name: str) -> str:
        """Its signs are spelled out where the letters and digits alone would not tell it from another group."""
        alike = sorted(other for other in {*self.every_name, *self.members} if as_label(other) == as_label(name))
        if len(alike) == 1 or not as_label(name):
            return as_label(name)
        labels = [as_label(other.translate(_SIGNS)) for other in alike]
        return labels[alike.index(name)] + ("" if len(set(labels)) == len(alike) else f"No{alike.index(name) + 1}")

    @cached_property
    def values(self) -> Mapping[str, float]:
        """By subject: the number of its group, from 0 for the last one."""
        return {subject: float(n) for n, own in enumerate(reversed(list(self.members.values()))) for subject in own}

    def name_of(self, subject: str) -> str:
        return self.names[-1 - int(self.values[subject])]

    def among(self, subjects: Collection[str]) -> "Groups":
        chosen = set(subjects)
        return replace(self, members={name: tuple(s for s in own if s in chosen) for name, own in self.members.items()})

    def __str__(self) -> str:
        if len(self.members) > 2:
            return f"any difference between {notes.listing(reversed(self.names))}"
        return " minus ".join(self.members)


@dataclass(frozen=True)
class Slope:
    """Between subjects: the change with a numeric column."""

    column: str
    values: Mapping[str, float]  # by subject

    @property
    def label(self) -> str:
        return as_label(self.column) or "slope"

    def among(self, subjects: Collection[str]) -> "Slope":
        return replace(self, values={subject: self.values[subject] for subject in subjects})

    def __str__(self) -> str:
        return f"the slope of {self.column}"


@dataclass(frozen=True)
class Comparison:
    """Within subjects, between them, or both. With neither it is false, and stands for a plain result or its mean."""

    within: Contrast | None = None
    between: Groups | Slope | None = None

    def __bool__(self) -> bool:
        return bool(self.within or self.between)

    @property
    def groups(self) -> Groups | None:
        return self.between if isinstance(self.between, Groups) else None

    @property
    def is_f_test(self) -> bool:
        """Whether more than two groups are compared, so that the result has no sign."""
        return self.groups is not None and len(self.groups.members) > 2

    def __str__(self) -> str:
        return ", for ".join(str(part) for part in (self.between, self.within) if part) or "the mean"

    def as_json(self) -> dict[str, Any]:
        content: dict[str, Any] = {}
        if self.within:
            content["Within"] = {"Entity": self.within.entity, "Sides": list(self.within.sides)}
        if isinstance(self.between, Groups):
            sides = [{"Name": name, "Subjects": list(own)} for name, own in self.between.members.items()]
            content["Groups"] = {"Column": self.between.column, "Sides": sides}
        elif self.between:
            content["Slope"] = {"Column": self.between.column, "Values": dict(self.between.values)}
        return content

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Comparison":
        within, groups, slope = map(content.get, ("Within", "Groups", "Slope"))
        contrast = Contrast(within["Entity"], *within["Sides"]) if within else None
        if groups:
            members = {side["Name"]: tuple(side["Subjects"]) for side in groups["Sides"]}
            return cls(contrast, Groups(groups["Column"], members))
        return cls(contrast, Slope(slope["Column"], slope["Values"]) if slope else None)
