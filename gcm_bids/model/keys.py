"""What a result is. File names and records spell these keys as BIDS entities; decisions are taken on the keys."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from enum import Enum, auto

from gcm_bids import notes
from gcm_bids.io.names import file_stem, spelled_out
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.settings.values import n_components_in

_RECORD_FIELDS = {
    "sub": "subject",
    "ses": "session",
    "task": "task",
    "space": "space",
    "analysis": "analysis",
    "seg": "atlas",
    "contrast": "contrast",
    "by": "by",
    "design": "design",
}
_CASE_FIELDS = {"seed": "seed", "seg": "atlas", "cond": "condition", "given": "given", "mod": "modulator"}
STRUCTURE = "structure"  # what a network is given when each region is fitted from its anatomical neighbours
_OTHER_REGIONS = re.compile(rf"all|components\d+|{STRUCTURE}")
BETWEEN_NETWORKS = {"desc": "networks"}
ALIGNED = "aligned"  # the suffix of what a network keeps for the size of a neural lag
SIDE = "xcorr"  # the suffix of what a scan keeps for a measure that needs both sides


class RecordKind(Enum):
    SCAN = auto()  # a subject's pooled runs of one task
    DIFFERENCE = auto()  # between two of a subject's conditions, tasks or sessions
    STANDALONE = auto()  # a diffusion image, or a table of `gcm_tools series`
    GROUP = auto()


@dataclass(frozen=True)
class RecordKey:
    """Whose results a record holds. An empty field is absent from the file names."""

    subject: str = ""
    session: str = ""
    task: str = ""
    space: str = ""
    atlas: str = ""  # only where the input is regional series
    analysis: str = ""
    contrast: str = ""
    by: str = ""  # what a contrast within subjects is compared by, between subjects
    design: str = ""
    others: tuple[tuple[str, str], ...] = ()  # such as the `acq` of a diffusion image

    @classmethod
    def of(cls, entities: Mapping[str, str]) -> "RecordKey":
        known = {field: entities[entity] for entity, field in _RECORD_FIELDS.items() if entity in entities}
        return cls(**known, others=tuple(sorted(pair for pair in entities.items() if pair[0] not in _RECORD_FIELDS)))

    @property
    def entities(self) -> Entities:
        known = {entity: value for entity, field in _RECORD_FIELDS.items() if (value := getattr(self, field))}
        return known | dict(self.others)

    @property
    def kind(self) -> RecordKind:
        if not self.subject:
            return RecordKind.GROUP
        if self.contrast:
            return RecordKind.DIFFERENCE
        return RecordKind.SCAN if self.task else RecordKind.STANDALONE

    @property
    def is_group(self) -> bool:
        return self.kind is RecordKind.GROUP

    @property
    def level(self) -> str:
        return "group" if self.is_group else "participant"

    @property
    def owner(self) -> "RecordKey":
        """The key of its subject as a whole, or of the group."""
        return RecordKey(self.subject)

    @property
    def folder_name(self) -> str:
        """The name of its folder and of its report."""
        return "group" if self.is_group else f"sub-{self.subject}"

    def __str__(self) -> str:
        return file_stem(self.entities)


@dataclass(frozen=True)
class CaseKey:
    """What is measured: the maps of a seed or the matrices of an atlas, in one condition, given something."""

    seed: str = ""
    atlas: str = ""
    condition: str = ""
    given: str = ""
    modulator: str = ""
    between_networks: bool = False  # the links are averaged between the networks of the atlas

    @classmethod
    def of(cls, entities: Mapping[str, str]) -> "CaseKey":
        """Other entities, such as `meas` and `stat`, are ignored."""
        known = {field: entities[entity] for entity, field in _CASE_FIELDS.items() if entity in entities}
        return cls(**known, between_networks=entities.items() >= BETWEEN_NETWORKS.items())

    @property
    def entities(self) -> Entities:
        known = {entity: value for entity, field in _CASE_FIELDS.items() if (value := getattr(self, field))}
        return known | (BETWEEN_NETWORKS if self.between_networks else {})

    @property
    def is_map(self) -> bool:
        return bool(self.seed)

    @property
    def is_given_other_regions(self) -> bool:
        """Whether each link of a network is given the other regions, some of them, or their components."""
        return not self.is_map and bool(_OTHER_REGIONS.fullmatch(self.given))

    @property
    def pairwise(self) -> "CaseKey":
        """The case whose matrices give this one's verdicts: itself, unless it is given the other regions."""
        return replace(self, given="") if self.is_given_other_regions else self

    @property
    def whole(self) -> "CaseKey":
        """The case that this one is computed and stored with. A network has its `given-all` and its networks' means."""
        is_given_all = not self.is_map and self.given == "all"
        return replace(self, given="" if is_given_all else self.given, between_networks=False)

    def __str__(self) -> str:
        return spelled_out(self.entities)


@dataclass(frozen=True)
class ResultKey:
    """One method's files on one case. Commands add, keep and replace them together."""

    method: str
    case: CaseKey

    def __post_init__(self) -> None:
        object.__setattr__(self, "case", self.case.whole)

    @property
    def name(self) -> str:
        """As records and messages have it: `gcm seed-PCC cond-face`."""
        return f"{self.method} {self.case}".strip()

    @property
    def has_own_regions(self) -> bool:
        """Whether its regions were found in the scan itself, and so match those of no other."""
        return self.case.atlas == self.method and METHODS[self.method].finds_regions


@dataclass(frozen=True)
class EffectKey:
    """One measure of one case: a map or a matrix, with its statistics."""

    case: CaseKey
    measure: str

    @classmethod
    def of(cls, entities: Mapping[str, str]) -> "EffectKey":
        return cls(CaseKey.of(entities), entities["meas"])

    @property
    def entities(self) -> Entities:
        return self.case.entities | {"meas": self.measure}

    @property
    def suffix(self) -> str:
        return "relmat" if self.case.atlas else "statmap"

    @property
    def method(self) -> str:
        """The method that makes it; empty for the GLM of a seed. Networks borrow the measures of the maps."""
        declaring = next((method for method in METHODS.values() if self.measure in method.measures), None)
        if declaring is None:
            return ""
        if self.case.is_map or declaring.has_networks or declaring.needs == "diffusion":
            return declaring.name
        finder = METHODS.get(self.case.atlas)
        return finder.name if finder and finder.finds_regions else "network"

    @property
    def result(self) -> ResultKey:
        return ResultKey(self.method, self.case)

    def concerned(self) -> AbstractContextManager[None]:
        """Returns a context in which warnings and doubts are about this effect."""
        return notes.about_effect(self.result.name, str(self.case), self.measure)

    @property
    def is_comparable(self) -> bool:
        """Whether it can be subtracted between conditions, and tested over subjects."""
        return MEASURES[self.measure].is_effect and not self.result.has_own_regions

    def __str__(self) -> str:
        return spelled_out(self.entities)


def network_given(label: str) -> str:
    """Returns the `given` of a network. `all`, `structure` and `components5` are taken, so such a seed gets another."""
    if n_components := n_components_in(label):
        return f"components{n_components}"
    return f"seed{label.capitalize()}" if _OTHER_REGIONS.fullmatch(label.lower()) else label
