"""The Findings on one network's links, in words that a paper can quote."""

from collections.abc import Mapping

from gcm_bids import notes
from gcm_bids.inference.reliability import REPEATS
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG
from gcm_bids.io.matrices import among
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.reading.links import JudgedLinks
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.text.phrases import joined, probability
from gcm_bids.reports.text.statistics import change_in_words, opening, own_sample, statistic_in_words, too_few
from gcm_bids.reports.text.verdicts import MEANINGS

_MOST_NAMED = 3


def link_sentences(links: JudgedLinks, tests: Mapping[str, GroupTestSummary]) -> list[str]:
    """Returns a sentence for each verdict that some link has earned. A subject has no `tests`."""
    lag, beyond, sentences = tests.get(EVIDENCE[LAG]), tests.get(EVIDENCE[BEYOND]), list[str]()
    noun = "networks" if links.case.between_networks else "regions"
    effect = "a significant change in lag" if links.record.comparison else "a lag"
    for verdict in (verdict for verdict in (BEYOND, LAG) if links.counts[verdict]):
        test, count = tests.get(EVIDENCE[verdict]), notes.count(links.counts[verdict], "link")
        subject = f"{opening(links.case, test or lag)}, {count} among the {links.n_regions(EVIDENCE[verdict]):,} {noun}"
        if sentences and not own_sample(test, beyond):
            subject = f"In addition, {count}"
        kind, caution = (f" {BEYOND}", _poor_repeatability(test)) if verdict == BEYOND else ("", "")
        sentences.append(
            f"{subject} had {effect}{kind}{_examples(links, verdict, test)}. {MEANINGS[verdict]}.{caution}"
        )
    if not sentences:
        return [
            f"{opening(links.case, lag)}, no link among the {len(links.names):,} {noun} had {effect} that survived "
            f"time reversal and correction.{too_few(lag)}"
        ]
    if EVIDENCE[BEYOND] in links.p and not links.counts[BEYOND]:
        sentences[-1] += f" No link was beyond latency{own_sample(beyond, lag)}.{too_few(beyond)}"
    if links.stat in ("pcluster", "ptfce"):
        sentences.append("The p-values are those of whole subnetworks, and not of single links.")
    return sentences


def _examples(links: JudgedLinks, verdict: str, test: GroupTestSummary | None) -> str:
    measure, comparison = EVIDENCE[verdict], links.record.comparison
    cells, named = [cell for cell in links.ranked if links.verdicts[cell] == verdict], []
    statistics = load_matrix(links.record, links.case.entities, measure, test.get("Statistic", "t")) if test else None
    for cell in cells[:_MOST_NAMED]:
        source, target = (links.names[index] for index in cell)
        p, unit = links.least_p(measure, cell), MEASURES[measure].unit
        if test and statistics:
            size = f" {links.effects[measure][cell]:.2g} {unit}" if unit else ""
            value = among(links.names, *statistics)[cell]
            numbers = f"({measure}{size}: {statistic_in_words(test, comparison, value, p)})"
        else:
            numbers = f"({measure}: q = {probability(p)})"
        change = change_in_words(comparison, is_positive=True)
        named.append(
            f"the lead of {source} over {target} {change} {numbers}" if change else f"{source} led {target} {numbers}"
        )
    return f"{'. The largest:' if len(cells) > len(named) else ':'} {joined(named)}"


def _poor_repeatability(test: GroupTestSummary | None) -> str:
    r = test["Reliability"]["BetweenHalves"] if test and "Reliability" in test else None
    if test is None or r is None or r >= REPEATS:
        return ""
    return f" As a whole, {test['Measure']} repeated poorly between halves of the subjects (r = {r:.2f})."
