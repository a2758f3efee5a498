"""What the sentences on maps and on links share: who was tested, what was compared, and the statistic."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Comparison, Groups, Slope
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.reports.text.phrases import entities_in_words, joined

CORRECTION_NAMES = {"pfwe": "family-wise", "pcluster": "cluster-mass", "ptfce": "TFCE"}


def opening(case: CaseKey, comparison: Comparison, test: GroupTestSummary | None) -> str:
    """Returns how a sentence begins, as in `In 16 subjects (condition face against house)`. A subject has no `test`."""
    setting = CaseKey(condition=case.condition, given=case.given, modulator=case.modulator).entities
    parts = entities_in_words(setting.items())
    if within := comparison.within:
        parts += entities_in_words([(within.entity, " against ".join(within.sides))])
    if test and comparison.between:
        parts.append(_levels_in_words(comparison.between.among(test["Subjects"])))
    who = f"In {notes.count(len(test['Subjects']), 'subject')}" if test else "In this subject"
    return f"{who} ({'; '.join(parts)})" if parts else who


def _levels_in_words(between: Groups | Slope) -> str:
    if isinstance(between, Slope):
        return f"{between.column} from {min(between.values.values()):.6g} to {max(between.values.values()):.6g}"
    return f"{between.column}: {joined([f'{len(own)} in {name}' for name, own in between.members.items()])}"


def too_few(test: GroupTestSummary | None) -> str:
    """Returns a sentence for a test in which nothing could have been significant."""
    if not test or test.get("SmallestP", 0) < ALPHA:
        return ""
    return f"With so few subjects or relabellings, no test of {test['Measure']} could have been significant."


def in_fewer_subjects(tests: Iterable[GroupTestSummary], n_subjects: int) -> str:
    """Returns, for example, `reslag, rawlag of seg-A in 3 subjects`; empty where all have every measure."""
    fewer = defaultdict[tuple[CaseKey, int], dict[str, None]](dict)
    for test in (test for test in tests if len(test["Subjects"]) < n_subjects):
        fewer[replace(CaseKey.of(test["Entities"]), between_networks=False), len(test["Subjects"])][test["Measure"]] = (
            None
        )
    return "; ".join(f"{', '.join(own)} of {case} in {notes.count(n, 'subject')}" for (case, n), own in fewer.items())


def change_in_words(comparison: Comparison, quantity: str, is_positive: bool, *, is_difference: bool = False) -> str:
    """Returns what a comparison has found, as in `inst rose with age`. A quantity may be a difference by its nature."""
    within, between = comparison.within, comparison.between
    if within and not between:
        return f"{quantity} {_greater_in(*within.sides, is_positive)}"
    assert between
    if within:
        quantity = f"{quantity} ({within})" if is_difference else f"the difference in {quantity} ({within})"
    if isinstance(between, Slope):
        return f"{quantity} {'rose' if is_positive else 'fell'} with {between.column}"
    if comparison.is_f_test:
        return f"{quantity} differed between {joined(between.names)}"
    return f"{quantity} {_greater_in(between.names[0], between.names[1], is_positive)}"


def _greater_in(first: str, second: str, is_positive: bool) -> str:
    return f"was {'higher' if is_positive else 'lower'} in {first} than in {second}"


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
