"""What the sentences on maps and on links share: who was tested, what was compared, and the statistic."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Comparison, Slope
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.reports.text.phrases import entities_in_words, joined

CORRECTION_NAMES = {"pfwe": "family-wise", "pcluster": "cluster-mass", "ptfce": "TFCE"}


def opening(case: CaseKey, test: GroupTestSummary | None) -> str:
    """Returns how a sentence begins, as in `In 16 subjects (condition face)`. A subject has no `test`."""
    who = f"In {notes.count(len(test['Subjects']), 'subject')}" if test else "In this subject"
    setting = entities_in_words(
        CaseKey(condition=case.condition, given=case.given, modulator=case.modulator).entities.items()
    )
    return f"{who} ({', '.join(setting)})" if setting else who


def own_sample(test: GroupTestSummary | None, stated: GroupTestSummary | None) -> str:
    """Returns ` in the 3 subjects who had it` for a test of other subjects than the one whose number was stated."""
    if not test or not stated or test["Subjects"] == stated["Subjects"]:
        return ""
    return f" in the {notes.count(len(test['Subjects']), 'subject')} who had {test['Measure']}"


def too_few(test: GroupTestSummary | None) -> str:
    """Returns a sentence for a test in which nothing could have been significant, with a space before it."""
    if not test or test.get("SmallestP", 0) < ALPHA:
        return ""
    return f" With so few subjects or relabellings, no test of {test['Measure']} could have been significant."


def in_fewer_subjects(tests: Iterable[GroupTestSummary], n_subjects: int) -> str:
    """Returns, for example, `reslag, rawlag of seg-A in 3 subjects`; empty where all have every measure."""
    fewer = defaultdict[tuple[CaseKey, int], dict[str, None]](dict)
    for test in (test for test in tests if len(test["Subjects"]) < n_subjects):
        fewer[replace(CaseKey.of(test["Entities"]), between_networks=False), len(test["Subjects"])][test["Measure"]] = (
            None
        )
    return "; ".join(f"{', '.join(own)} of {case} in {notes.count(n, 'subject')}" for (case, n), own in fewer.items())


def change_in_words(comparison: Comparison, is_positive: bool) -> str:
    """Returns what a comparison has found of some quantity, as in `rose with age`; empty for a plain mean."""
    within, between = comparison.within, comparison.between
    if between is None:
        return _greater_in(*within.sides, is_positive) if within else ""
    if isinstance(between, Slope):
        change = f"{'rose' if is_positive else 'fell'} with {between.column}"
    elif comparison.is_f_test:
        change = f"differed between {joined(between.names[::-1])}"
    else:
        change = _greater_in(between.names[0], between.names[1], is_positive)
    return f"{change} ({within})" if within else change


def _greater_in(first: str, second: str, is_positive: bool) -> str:
    return f"was {'greater' if is_positive else 'smaller'} in {first} than in {second}"


def statistic_in_words(
    test: GroupTestSummary, comparison: Comparison, value: float, p: float, *, is_pseudo: bool = False
) -> str:
    """Returns, for example, `t(15) = −4.2, family-wise p = 0.012`."""
    name, dof = test.get("Statistic", "t"), str(test["DegreesOfFreedom"])
    if comparison.is_f_test and comparison.groups:
        dof = f"{len(comparison.groups.names) - 1}, {dof}"
    if is_pseudo:
        statistic = f"pseudo-{name}"
    else:
        statistic = f"Welch’s {name}" if test.get("HasUnequalVariances") else f"{name}({dof})"
    corrected = CORRECTION_NAMES[test.get("Correction", "pfwe")]
    return f"{statistic} = {with_minus(f'{value:.1f}')}, {corrected} {'p < 0.001' if p < 0.001 else f'p = {p:.3f}'}"


def with_minus(numbers: str) -> str:
    """Returns them with a real minus sign in place of each hyphen."""
    return numbers.replace("-", "−")
