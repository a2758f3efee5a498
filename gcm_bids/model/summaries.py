"""The numbers that steps hand to the reports, besides files. Records hold them as JSON, under each topic's name."""

from dataclasses import dataclass
from typing import Any, Generic, Literal, NotRequired, TypedDict, TypeVar

Summary = TypeVar("Summary")
Entities = dict[str, str]
SliceTiming = Literal["corrected", "uncorrected", "unknown"]
Quality = dict[str, Any]  # of one subject, by column of qc.tsv: a number, a text, or None where it is unknown


@dataclass(frozen=True)
class Topic(Generic[Summary]):
    """Ties a name in the record to a type, so that mypy checks both what is written and what is read."""

    name: str


class RunSummary(TypedDict):
    File: str
    RepetitionTime: float | None
    Volumes: int
    DummyVolumes: int
    CensoredVolumes: list[int]
    Confounds: list[str]
    FramewiseDisplacement: list[float] | None
    SliceTiming: NotRequired[SliceTiming]
    Filter: NotRequired[str]  # what the input had been through


class RegistrationSummary(TypedDict):
    Overlap: float
    Stretch: float


class ConditionSummary(TypedDict):
    Name: str
    Definition: str
    Volumes: int
    Blocks: int
    Runs: int


class SeedSummary(TypedDict):
    Name: str
    Spec: str
    Definition: str
    Size: int
    Centre: list[float] | None
    PeakZ: NotRequired[float]
    ThresholdZ: NotRequired[float]
    Column: NotRequired[str]  # its name, in regional series
    Region: NotRequired[str]


class Histograms(TypedDict):
    Range: list[float]
    Observed: list[float]
    Null: list[float]


class NetworkSummary(TypedDict):
    Entities: Entities
    Measures: list[str]
    Order: int
    RowsUsed: int


class DifferenceSummary(TypedDict):
    Entities: Entities
    Suffix: str
    Measure: str


class SeedSpread(TypedDict):
    Name: str
    Subjects: list[str]
    Centres: list[list[float]]
    Distances: list[float]
    Region: NotRequired[str]


class Reliability(TypedDict):
    """Correlations; None where there are too few subjects, rows or sessions."""

    BetweenHalves: float | None
    WithinSubjects: float | None
    Icc: float | None


class MeanMapSummary(Reliability):
    """Of a map that a method averages over subjects, and that is no effect."""

    Entities: Entities
    Measure: str
    Subjects: int


class GroupSeed(TypedDict):
    Name: str
    Centre: list[float] | None
    PeakT: float
    Size: int  # 0 where the peak is not significant


class CohortSummary(TypedDict):
    Subjects: list[str]
    Sessions: list[str]
    LeftOut: dict[str, list[str]]  # subjects by reason
    Seeds: list[SeedSpread]
    Quality: NotRequired[dict[str, Quality]]  # by subject, left out or not
    RepetitionTimes: NotRequired[list[float]]
    Blocks: NotRequired[str]  # how they are used
    Columns: NotRequired[dict[str, str]]  # how each column of the design was taken
    Differing: NotRequired[dict[str, str]]  # how the subjects differ, by what was not measured alike in all


class NullMaximum(TypedDict):
    Counts: list[int]
    Edges: list[float]
    Critical: float
    Observed: float


class Reach(TypedDict):
    """How often a study would have found links that pass on `Coupling` of their source's series."""

    Coupling: float
    Lags: list[float]  # seconds
    Found: list[float]  # the share of pairs, for each lag
    SmallestLag: float | None  # that would probably have been found; None where even the longest would not


class NeuralLag(TypedDict):
    Source: str
    Target: str
    Seconds: float
    Interval: list[float]


class Permutations(TypedDict, total=False):
    """Absent for a measure that is only averaged."""

    Relabellings: int
    IsExact: bool
    SmallestP: float  # that the relabellings allow
    DegreesOfFreedom: int
    ClusterThreshold: float | None
    NullMaximum: NullMaximum
    Statistic: str  # t or F; 0.1.0 had only t
    HasUnequalVariances: bool
    Correction: str  # the p that decides what is significant
    CorrectedAcross: list[str]  # seeds
    Margin: float  # of reslag: the least effect that earns the verdict; 0.2.0 had none
    NotValidatedFor: list[str]  # what sets the study apart from those on which that margin was checked
    ClusterValues: list[list[float]]
    ClusterNames: list[str]
    Deviations: list[float]  # of each subject from the mean, as a multiple of the median one


class GroupTestSummary(Permutations, DifferenceSummary):
    Subjects: list[str]
    Nuisance: list[str]
    MethodFacts: dict[str, float]  # what the hooks of its method hand to that method's section
    Reliability: NotRequired[Reliability]
    Reach: NotRequired[Reach]  # of reslag
    NeuralLags: NotRequired[list[NeuralLag]]  # of the links that are beyond latency


RUNS = Topic[RunSummary]("runs")
REGISTRATION = Topic[RegistrationSummary]("registration")
CONDITIONS = Topic[ConditionSummary]("conditions")
SELECTED_SEEDS = Topic[SeedSummary]("seeds")
DIFFERENCES = Topic[DifferenceSummary]("contrast")
COHORT = Topic[CohortSummary]("cohort")
MEAN_MAPS = Topic[MeanMapSummary]("means")
GROUP_SEEDS = Topic[GroupSeed]("group seeds")
GROUP_TESTS = Topic[GroupTestSummary]("tests")
