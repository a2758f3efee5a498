"""The limits of a test for lags beyond latency, in words."""

from gcm_bids.inference.margin import PROBABLY
from gcm_bids.inference.verdicts import BEYOND
from gcm_bids.reports.findings.model import Finding
from gcm_bids.reports.text.phrases import joined


def reach_in_words(finding: Finding) -> str:
    """Returns what neural lags its test could have found; empty where that is not known."""
    if not (reach := finding.test.get("Reach") if finding.test else None):
        return ""
    what, is_map = "a difference in neural lag" if finding.comparison else "a neural lag", finding.key.case.is_map
    lags, smallest = [f"{lag:g}" for lag in reach["Lags"]], reach["SmallestLag"]
    shares = joined([f"{5 * round(20 * share)}" for share in reach["Found"]])
    verdict = f"it would probably have missed even {what} of {lags[-1]} s"
    if smallest:
        verdict = f"it would probably ({100 * PROBABLY:.0f} %) have found {what} of {smallest:g} s or more"
    elif reach["Found"][-1] >= 0.5:
        verdict = f"it could well have missed even {what} of {lags[-1]} s"
    return (
        f"Strong links that were planted into this study's own series show that {verdict}: lags of {joined(lags)} s "
        f"would be beyond latency in at most about {shares} % of {'places with a clear signal' if is_map else 'pairs'}."
    )


def not_validated_in_words(finding: Finding) -> str:
    """Returns a sentence for a verdict from a study unlike those on which it was checked; else nothing."""
    apart = finding.test.get("NotValidatedFor") if finding.test and finding.kind == BEYOND else None
    return f"The error rate of this verdict has not been validated for {joined(apart, 'or')}." if apart else ""
