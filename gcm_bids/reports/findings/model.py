"""A finding: all places of one map or matrix of which the same can be said."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from gcm_bids.inference.sides import common_direction, pattern_of
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG, LAG_CHANGE, TIMING, UNCONFIRMED
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.summaries import GroupTestSummary, NeuralLag
from gcm_bids.registry import MEASURES

DIFFERENCE = "difference"  # of a lead, in a comparison
VALUE = "value"  # of a measure that can earn no verdict
FURTHER = "further"  # told by a firmer finding already, or of a measure that is only counted
WITHIN_MARGIN = "within margin"  # reslag is significant, but no larger than its bias can be
NOTHING = "nothing"
KINDS = (TIMING, BEYOND, LAG, DIFFERENCE, VALUE, UNCONFIRMED, WITHIN_MARGIN, FURTHER, NOTHING)  # the firmest first
UNNAMED = (UNCONFIRMED, WITHIN_MARGIN, FURTHER, NOTHING)  # the sentences only count their places
MOST_PLACES = 20


@dataclass(frozen=True)
class Side:
    name: str
    n_subjects: int
    mean: float
    interval: tuple[float, float]
    direction: int  # 1 where the source clearly leads, -1 where the target does, and else 0

    def turned(self) -> "Side":
        return Side(self.name, self.n_subjects, -self.mean, (-self.interval[1], -self.interval[0]), -self.direction)


@dataclass(frozen=True)
class Place:
    """A link, or a seed and a cluster. The numbers run from the source to the target."""

    source: str
    target: str  # of a cluster, its region, if that is known
    effect: float
    interval: tuple[float, float] | None = None
    statistic: float | None = None  # of a group
    p: float | None = None
    sides: tuple[Side, ...] = ()  # of a comparison, unless 0.2.0 or an earlier release made it
    sides_of: str = ""  # their measure
    cluster: int | None = None  # its number in the table
    peak_mm: tuple[float, ...] = ()
    size: str = ""
    neural_lag: NeuralLag | None = None  # of a link beyond latency

    @property
    def pattern(self) -> str:
        return pattern_of([side.direction for side in self.sides], [side.mean for side in self.sides])

    def turned(self, has_sign: bool) -> "Place":
        """Returns it from the target to the source. An F test has no sign to turn."""
        place = replace(self, source=self.target, target=self.source, sides=tuple(s.turned() for s in self.sides))
        if not has_sign:
            return place
        interval = (-self.interval[1], -self.interval[0]) if self.interval else None
        return replace(place, effect=-self.effect, interval=interval, statistic=self.statistic and -self.statistic)


@dataclass(frozen=True)
class Finding:
    key: EffectKey
    comparison: Comparison
    test: GroupTestSummary | None  # a subject has none
    among: str  # where it was sought: `the seed “PCC”` or `the 40 regions`
    noun: str  # of one place
    kind: str = NOTHING
    change: str = ""  # of a lead in a contrast: in timing or in strength; empty where that was not tested
    count: int = 0
    places: tuple[Place, ...] = ()  # the strongest
    is_pseudo: bool = False  # its statistic
    fdr: float | None = None  # a subject's threshold

    @property
    def measure(self) -> str:
        return self.key.measure

    @property
    def firmness(self) -> tuple[int, bool, bool, int]:
        """Sorts the firmest first."""
        is_strength = self.kind in (BEYOND, DIFFERENCE) and self.change != TIMING
        return KINDS.index(self.kind), is_strength, self.key.case.between_networks, list(MEASURES).index(self.measure)

    def direction(self, place: Place) -> int:
        """Returns 1 where the source leads, on each side that has a lead, -1 where the target does, and else 0."""
        if self.comparison:
            return common_direction([side.direction for side in place.sides])
        return (1 if place.effect > 0 else -1) if MEASURES[self.measure].is_lead else 0


def kind_of(key: EffectKey, comparison: Comparison, told: Collection[str], *, is_repeated: bool) -> str:
    """Returns that of a significant place. It `is_repeated` where a firmer one of the `told` measures has it too."""
    measure = MEASURES[key.measure]
    if is_repeated or not measure.title or key.case.is_given_other_regions:
        return FURTHER
    if key.measure in (LAG_CHANGE, EVIDENCE[BEYOND]):
        return TIMING if key.measure == LAG_CHANGE else BEYOND
    if measure.is_lag:
        return DIFFERENCE if comparison else LAG
    return UNCONFIRMED if measure.confirmed_by in told else VALUE


def firmer_than(measure: str) -> list[str]:
    """Returns the measures whose findings say all that this one's would, at a place that they have too."""
    if measure == EVIDENCE[LAG]:
        return [LAG_CHANGE, EVIDENCE[BEYOND]]
    reversed_form = MEASURES[measure].confirmed_by
    return [reversed_form, *firmer_than(reversed_form)] if reversed_form else []


def firmest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: finding.firmness)
