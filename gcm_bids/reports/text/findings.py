"""Findings in words: a line for the short list, a paragraph that a paper can quote, and a count for the contents."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from gcm_bids import notes
from gcm_bids.inference.reliability import REPEATS
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG, STRENGTH, TIMING, UNCONFIRMED
from gcm_bids.registry import MEASURES
from gcm_bids.reports.findings.model import (
    DIFFERENCE,
    FURTHER,
    NOTHING,
    UNNAMED,
    VALUE,
    WITHIN_MARGIN,
    Finding,
    firmest_first,
)
from gcm_bids.reports.text.beyond import reach_in_words, validity_in_words, what_a_null_result_means
from gcm_bids.reports.text.phrases import capitalised, joined
from gcm_bids.reports.text.places import clause, numbers
from gcm_bids.reports.text.statistics import opening, too_few
from gcm_bids.reports.text.verdicts import NOT_SIGNIFICANT

_MOST_NAMED, _MOST_LISTED = 3, 8
_MEANINGS = {
    TIMING: "A fixed vascular delay cannot explain a change of timing, though it may be why one end leads. A stimulus "
    "or a systemic signal that both ends share can give one, if its part in them changes.",
    BEYOND: "Regional latencies, such as those of blood flow, do not account for this.",
    LAG: "This cannot be told from regional differences in blood flow.",
    WITHIN_MARGIN: "That is no more than a systemic signal may leave, so it is not beyond latency.",
}
_CHANGES = {
    TIMING: "The timing changed there too, which a fixed vascular delay cannot explain.",
    STRENGTH: "The timing did not change significantly, so a change of coupling could explain it.",
    "": "The timing was not compared, so a difference in coupling could explain it.",
}
_CONNECTIVES = {UNCONFIRMED: "", FURTHER: "At the same or other places, ", NOTHING: ""}
_IN_SHORT = {
    TIMING: "changed in timing",
    BEYOND: "beyond latency",
    LAG: "with a lag that blood flow could explain",
    DIFFERENCE: "whose lead differs",
    VALUE: "significant",
    UNCONFIRMED: "unconfirmed",
    WITHIN_MARGIN: "with a reslag within the margin",
}


def short_list(findings: Sequence[Finding]) -> list[tuple[str, str]]:
    """Returns a label and a statement for each of the firmest."""
    found = [each for each in firmest_first(findings) if each.kind != NOTHING]
    found = [each for each in found if each.kind != FURTHER] or found
    lines = [(_label(each), statement(each)) for each in found[:_MOST_LISTED]]
    if len(found) > len(lines):
        lines.append(("More", f"The full text tells of {len(found) - len(lines)} more."))
    lines = lines or [(NOT_SIGNIFICANT, "The full text says what was tested.")] * bool(findings)
    return lines + what_a_null_result_means(findings)


def _label(finding: Finding) -> str:
    if finding.kind == DIFFERENCE and finding.change:
        return f"Change of {finding.change}"
    return {TIMING: "Change of timing", VALUE: "Significant", FURTHER: "Significant"}.get(finding.kind) or capitalised(
        finding.kind
    )


def statement(finding: Finding) -> str:
    """Returns one sentence that can stand alone, with the strongest place and without its numbers."""
    start, among = _opening(finding)
    start += _counted(finding, among)
    if finding.kind in UNNAMED:
        return f"{start}."
    start += f"{':' if finding.count == 1 else '. In the strongest,'} {clause(finding, finding.places[0])}."
    return f"{start} {validity_in_words(finding)}".strip()


def paragraph(findings: Sequence[Finding]) -> str:
    """Returns all on one case, whose findings come the firmest first."""
    sentences, stated = list[str](), None
    for alike in _told_together(findings):
        first = alike[0]
        if _sample(first) == stated:
            start, among = _CONNECTIVES.get(first.kind, "In addition, "), ""
        else:
            start, among = _opening(first)
        sentences += [capitalised(start + _sentence(alike, among)), *_caveats(first)]
        stated = _sample(first)
    named = [each for each in findings if each.kind not in UNNAMED]
    limits = dict.fromkeys(filter(None, [*map(validity_in_words, findings), *map(reach_in_words, findings)]))
    return " ".join([*sentences, *(_general_caveats(named) if named else ()), *limits])


def _opening(finding: Finding) -> tuple[str, str]:
    """Returns how its sentence begins, and the words on its regions that follow its links."""
    start = opening(finding.key.case, finding.comparison, finding.test)
    return (
        (f"{start}, with {finding.among}, ", "")
        if finding.key.case.is_map
        else (f"{start}, ", f" among {finding.among}")
    )


def _sample(finding: Finding) -> tuple[object, ...]:
    return tuple(finding.test["Subjects"]) if finding.test else (), finding.among


def _told_together(findings: Sequence[Finding]) -> list[list[Finding]]:
    """Those that are only counted share a sentence, where they are of the same subjects and regions."""
    together = defaultdict(list)
    for index, each in enumerate(findings):
        is_shared = each.kind in (FURTHER, NOTHING)
        together[(each.kind, _sample(each), too_few(each.test)) if is_shared else index].append(each)
    return list(together.values())


def _sentence(alike: Sequence[Finding], among: str) -> str:
    first = alike[0]
    if first.kind == NOTHING:
        return f"no {_places(first, None, among)} was significant in {joined([each.measure for each in alike], 'or')}."
    if first.kind == FURTHER:
        counts = Counter[tuple[str, str]]()
        for each in alike:
            counts[each.measure, each.noun] += each.count
        ((measure, _), n), *others = counts.items()
        parts = [f"{measure} was significant in {_places(first, n, among)}"]
        return f"{joined([*parts, *(f'{measure} in {notes.count(n, noun)}' for (measure, noun), n in others)])}."
    if first.kind in UNNAMED:
        return f"{_counted(first, among)}."
    named = [f"{clause(first, place)} ({numbers(first, place)})" for place in first.places[:_MOST_NAMED]]
    return f"{_counted(first, among)}{'. The strongest:' if first.count > len(named) else ':'} {'; '.join(named)}."


def _counted(finding: Finding, among: str) -> str:
    places, measure = _places(finding, finding.count or None, among), MEASURES[finding.measure]
    title = measure.title_as(is_map=finding.key.case.is_map).removeprefix(f"{finding.measure}, ")
    own_measure = "" if finding.measure == EVIDENCE[LAG] else f" by {finding.measure}"
    return {
        TIMING: f"the {'change of timing differed' if finding.comparison.between else 'timing changed'} in {places}",
        BEYOND: f"the lead beyond latency differed in {places}"
        if finding.comparison
        else f"{places} had a lag beyond latency",
        LAG: f"{places} had a lag{own_measure}",
        DIFFERENCE: f"the lead{own_measure} differed in {places}",
        VALUE: f"{finding.measure} ({title}) was significant in {places}",
        UNCONFIRMED: f"time reversal left {places} unconfirmed in {finding.measure}, the classic Granger difference",
        WITHIN_MARGIN: f"{finding.measure} was significant, but under its margin, in {places}",
        FURTHER: f"{finding.measure} was significant in {places}",
        NOTHING: f"no {places} was significant in {finding.measure}",
    }[finding.kind]


def _places(finding: Finding, count: int | None, among: str) -> str:
    """Returns, for example, `2 links among the 40 regions`; without a `count`, `link among the 40 regions`."""
    return (finding.noun if count is None else notes.count(count, finding.noun)) + among


def _caveats(finding: Finding) -> Iterator[str]:
    is_lead = MEASURES[finding.measure].is_lead
    if finding.kind == NOTHING and (sentence := too_few(finding.test)):
        yield sentence
    if finding.kind in _MEANINGS:
        yield _MEANINGS[finding.kind]
    if finding.kind == VALUE and is_lead:
        yield "Unequal noise and blood flow can both give this."
    if finding.comparison and is_lead and finding.kind not in UNNAMED:
        yield _CHANGES[finding.change]
    if finding.kind == BEYOND and finding.test and "Reliability" in finding.test:
        r = finding.test["Reliability"]["BetweenHalves"]
        if r is not None and r < REPEATS:
            yield f"As a whole, {finding.measure} repeated poorly between halves of the subjects (r = {r:.2f})."


def _general_caveats(named: Sequence[Finding]) -> Iterator[str]:
    comparison, test = named[0].comparison, named[0].test
    if any(each.kind == DIFFERENCE for each in named):
        yield "Which end leads cannot be told from regional differences in blood flow."
    if comparison.between:
        yield "Blood vessels may differ between people, and so give a difference too."
    if comparison.within and comparison.within.entity == "ses":
        yield "Blood vessels may change between sessions, as with a drug or with age, and so give a change too."
    if test and test.get("Correction", "pfwe") != "pfwe" and not named[0].key.case.is_map:
        yield "The p-values are those of whole subnetworks, and not of single links."


def summary(findings: Sequence[Finding]) -> str:
    """Returns how many places there are of each kind, for the table of contents."""
    counts = Counter[tuple[str, str]]()
    for each in firmest_first(findings):
        counts[each.noun, _IN_SHORT.get(each.kind, "")] += each.count
    if firm := [f"{notes.count(n, noun)} {words}" for (noun, words), n in counts.items() if words]:
        return "; ".join(firm)
    return by_measure(findings)


def by_measure(findings: Sequence[Finding]) -> str:
    """Returns how many places are significant in each measure."""
    further = [f"{notes.count(each.count, each.noun)} in {each.measure}" for each in findings if each.count]
    return "; ".join(further[:_MOST_NAMED]) or NOT_SIGNIFICANT
