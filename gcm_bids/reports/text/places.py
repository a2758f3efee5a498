"""What was found at one cluster or link, as a clause, and the numbers behind it."""

from gcm_bids.inference.sides import REVERSED, STRONGER, WEAKER
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG_CHANGE
from gcm_bids.inputs.atlases.anatomy import NEAR
from gcm_bids.model.comparison import Comparison, Slope
from gcm_bids.registry import MEASURES
from gcm_bids.reports.findings.model import Finding, Place, Side
from gcm_bids.reports.text.phrases import joined, located, probability, with_article
from gcm_bids.reports.text.statistics import change_in_words, statistic_in_words, with_minus


def clause(finding: Finding, place: Place) -> str:
    """Returns, for example, `V1 led PFC`, or `the lead of V1 over PFC was weaker in patient than in control`."""
    if finding.comparison:
        return ("" if place.cluster is None else f"for {_cluster_in_words(place)}, ") + _compared(finding, place)
    source, target = _ends(place) if place.cluster is None else ("the seed", _cluster_in_words(place))
    if MEASURES[finding.measure].is_lead:
        return f"{source} led {target}" if place.effect > 0 else f"{target} led {source}"
    if clauses := MEASURES[finding.measure].clauses:
        return clauses[place.effect > 0].format(source=source, target=target)
    return f"it was {'positive' if place.effect > 0 else 'negative'} for {source} and {target}"


def _ends(place: Place) -> tuple[str, str]:
    return (place.source, place.target) if place.cluster is None else ("the seed", "the cluster")


def _cluster_in_words(place: Place) -> str:
    if not place.target:
        return "a cluster"
    return f"a cluster {located(place.target)}" if place.target.startswith(NEAR) else with_article(place.target)


def _compared(finding: Finding, place: Place) -> str:
    (source, target), measure, comparison = _ends(place), MEASURES[finding.measure], finding.comparison
    if finding.measure == LAG_CHANGE and not comparison.between:
        assert comparison.within
        (first, second), way = comparison.within.sides, "earlier" if place.effect > 0 else "later"
        tested = f"{source} was {abs(place.effect):.2g} s {way}, relative to {target}, in {first} than in {second}"
    else:
        what = f"{finding.measure} {measure.ends_in_words(source, target)}"
        tested = change_in_words(comparison, what, place.effect > 0, is_difference=measure.needs_both_sides)
    if not (place.sides and MEASURES[place.sides_of].is_lead):
        return tested
    if finding.measure == LAG_CHANGE:
        return f"{tested}; by {place.sides_of}, {_who_leads(comparison, place)}"
    if comparison.is_f_test or (comparison.within and comparison.between) or not place.pattern:
        return f"{_who_leads(comparison, place)}, and {tested}"
    if place.pattern in (STRONGER, WEAKER):
        leader, follower = (source, target)[:: finding.direction(place)]
        first, second = (_on(comparison, [side]) for side in place.sides)
        return f"the lead of {leader} over {follower} was {place.pattern} {first} than {second}"
    return f"{'the lead was reversed, as ' if place.pattern == REVERSED else ''}{_who_leads(comparison, place)}"


def _who_leads(comparison: Comparison, place: Place) -> str:
    source, target = _ends(place)
    forth, back, neither = ([side for side in place.sides if side.direction == way] for way in (1, -1, 0))
    parts = [f"{source} led {target} {_on(comparison, forth)}"] if forth else []
    parts += [f"{target} led {source} {_on(comparison, back)}"] if back else []
    if not parts:
        return f"neither {source} nor {target} clearly led on any side"
    return ", whereas ".join([*parts, f"a clear lead was absent {_on(comparison, neither)}"] if neither else parts)


def _on(comparison: Comparison, sides: list[Side]) -> str:
    return f"{'at' if isinstance(comparison.between, Slope) else 'in'} {joined([side.name for side in sides])}"


def numbers(finding: Finding, place: Place) -> str:
    """Returns where it is, each side's mean, and the test, for the brackets after its clause."""
    parts = [with_minus("peak at {}, {}, {} mm".format(*map(round, place.peak_mm)))] if place.peak_mm else []
    parts += filter(None, [place.size])
    if place.sides:
        start = f" from {_ends(place)[0]}" if MEASURES[place.sides_of].is_lead else ""
        means = ", ".join(f"{side.name} {mean_in_words(side)}" for side in place.sides)
        parts.append(f"mean {place.sides_of}{start} [95 % CI]: {means}")
    if lag := place.neural_lag:
        parts.append("lag about {:.1f} s, 95 % interval {:.1f} to {:.1f} s".format(lag["Seconds"], *lag["Interval"]))
    return "; ".join([*parts, _test_in_words(finding, place)])


def mean_in_words(side: Side) -> str:
    return with_minus(f"{_rounded(side.mean)} [{', '.join(map(_rounded, side.interval))}]")


def _rounded(value: float) -> str:
    """Two significant digits, and no exponent."""
    return f"{float(f'{value:.2g}'):.7f}".rstrip("0").rstrip(".")


def _test_in_words(finding: Finding, place: Place) -> str:
    if finding.test is None or place.statistic is None or place.p is None:
        return f"{finding.measure}: q " + (f"< {finding.fdr:g}" if place.p is None else f"= {probability(place.p)}")
    size, unit = "", MEASURES[finding.measure].unit
    if finding.measure == LAG_CHANGE and place.interval and not finding.comparison.between:
        size = with_minus(f" {_rounded(place.effect)} {unit} [{', '.join(map(_rounded, place.interval))}]")
    elif unit and finding.measure != EVIDENCE[BEYOND] and place.cluster is None and not finding.comparison:
        size = f" {place.effect:.2g} {unit}"
    test = statistic_in_words(finding.test, finding.comparison, place.statistic, place.p, is_pseudo=finding.is_pseudo)
    return f"{finding.measure}{size}: {test}"
