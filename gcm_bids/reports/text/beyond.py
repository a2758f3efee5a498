"""The limits of a test for lags beyond latency, in words."""

from collections.abc import Sequence

from gcm_bids.inference.margin import PROBABLY
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE
from gcm_bids.reports.findings.model import FURTHER, Finding
from gcm_bids.reports.text.phrases import joined, title_of

_WITHOUT_A_MARGIN = "An earlier release gave this verdict, which a systemic signal can fake. Run the group level again."


def reach_in_words(finding: Finding) -> str:
    """Returns what neural lags its test could have found; empty where that is not known."""
    if not finding.test or not (reach := finding.test.get("Reach")):
        return ""
    what = "a difference in neural lag" if finding.comparison else "a neural lag"
    places, lags = "places with a clear signal" if finding.key.case.is_map else "pairs", reach["Lags"]
    if smallest := reach["SmallestLag"]:
        outlook = f"probably ({100 * PROBABLY:.0f} %) have found {what} of {smallest:g} s or more"
    else:
        outlook = f"{'often' if reach['Found'][-1] >= 0.5 else 'probably'} have missed even {what} of {lags[-1]:g} s"
    shares = joined([f"{5 * round(20 * share)}" for share in reach["Found"]])
    is_alone = finding.test["Correction"] == "pfwe" and not finding.is_pseudo
    return (
        f"Strong links that were planted into this study's own series show that it would {outlook}: lags of "
        f"{joined([f'{lag:g}' for lag in lags])} s would be beyond latency in about {shares} % of {places}."
    ) + ("" if is_alone else " That is for each one alone; the chosen test can find more of a wide effect.")


def what_a_null_result_means(findings: Sequence[Finding]) -> list[tuple[str, str]]:
    """Returns a line for the short list, on the test that reaches furthest; none where something is beyond latency."""
    of_reslag = [each for each in findings if each.measure == EVIDENCE[BEYOND]]
    having = [(each.test["Reach"]["Found"], each) for each in of_reslag if each.test and "Reach" in each.test]
    if not having or any(each.kind in (BEYOND, FURTHER) for each in of_reslag):
        return []
    best = max(having, key=lambda pair: sum(pair[0]))[1]
    is_one = len({each.key for each in of_reslag}) == 1
    which = "" if is_one else f" ({title_of(best.key.case.entities)}, the most sensitive test.)"
    return [("Nothing is beyond latency", reach_in_words(best) + which)]


def validity_in_words(finding: Finding) -> str:
    """Returns a sentence where the error rate of its test of reslag is not known to hold; else nothing."""
    if finding.measure != EVIDENCE[BEYOND] or not finding.test:
        return ""
    if "Margin" not in finding.test:
        return _WITHOUT_A_MARGIN if finding.kind == BEYOND else ""
    apart = finding.test["NotValidatedFor"]
    return f"The verdict beyond latency has not been validated for {joined(apart, 'or')}." if apart else ""
