"""Differences in how the subjects or sides were measured, which go with what is tested."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.errors import DataError
from gcm_bids.group.planning.quality import effect_quality
from gcm_bids.group.planning.variables import SubjectVariables, values_in_words
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Comparison, Groups
from gcm_bids.model.summaries import Quality

Qualities = Mapping[str, Quality]  # by subject


@dataclass(frozen=True)
class _Confound:
    noun: str
    columns: tuple[str, ...]  # of qc.tsv
    least: float  # the smallest difference that matters
    cure: str  # where no design can allow for it
    unit: str = ""
    is_relative: bool = False  # `least` is a share of the mean
    has_few_values: bool = False  # so that they can be blocks


_ONE_SEED = "Give all one sphere, mask or region as --seed."
_CONFOUNDS = (
    _Confound("TR", ("tr",), 0.02, "Compare only scans of one TR.", "s", is_relative=True, has_few_values=True),
    _Confound(
        "the share of censored volumes",
        ("censored_share",),
        0.05,
        "See whether the result stays under another --fd-threshold.",
    ),
    _Confound("model order", ("model_order",), 0.02, "Run the participant level with one number as --order."),
    _Confound(
        "filtering", ("filter",), 0.02, "Prepare all inputs alike, without a low-pass filter.", has_few_values=True
    ),
    _Confound("slice timing", ("slice_timing",), 0.02, "Correct slice timing in all.", has_few_values=True),
    _Confound("the seed's size", ("seed_size",), 0.25, _ONE_SEED, is_relative=True),
    _Confound("the seed's place", ("seed_x", "seed_y", "seed_z"), 4, _ONE_SEED, "mm"),
    _Confound("the seed's region", ("seed_region",), 0.02, _ONE_SEED),
)
_ROWS = _Confound(
    "the number of time points", ("rows_fitted",), 0.15, "Compare scans of like length.", is_relative=True
)


def doubt_confounds(
    terms: SubjectTerms, variables: SubjectVariables, comparison: Comparison, design: Design
) -> tuple[SubjectVariables, Design]:
    """Raise a doubt for each that the design does not allow for. Returns the design that following their advice gives.

    Each is judged with the advice on those before it followed, so that all advice can be combined.
    """
    qualities = {subject: effect_quality(own) for subject, own in terms.items()}
    sides = _sides(terms) if comparison.within else []
    for confound in (each for each in _CONFOUNDS if not _is_tested(each, variables)):
        if comparison.between and _goes_with(_as_numbers(confound, qualities), confound, design):
            advice, variables, design = _remedy(confound, qualities, variables, design)
            _doubt(_between(confound, qualities, comparison), advice)
        elif sides and _sides_differ(confound, sides, design):
            _doubt(_within(confound, sides, comparison), confound.cure)
    return variables, design


def doubt_unequal_rows(
    terms: SubjectTerms, variables: SubjectVariables, comparison: Comparison, design: Design
) -> bool:
    """Returns whether it has. Rows decide how much a directed measure varies, which only sign flips allow for."""
    qualities = {subject: effect_quality(own) for subject, own in terms.items()}
    if design.kinds is None or not _goes_with(_as_numbers(_ROWS, qualities), _ROWS, design):
        return False
    _doubt(_between(_ROWS, qualities, comparison), _remedy_for_rows(qualities, variables))
    return True


def _is_tested(confound: _Confound, variables: SubjectVariables) -> bool:
    return bool(variables.tested and label_key(variables.tested.column) in confound.columns)


def _doubt(finding: str, remedy: str) -> None:
    notes.doubt(f"{finding}, which alone can give a result. {remedy}")


def _sides(terms: SubjectTerms) -> list[Qualities]:
    return [
        {subject: effect_quality([term for term in own if term.weight * sign > 0]) for subject, own in terms.items()}
        for sign in (1, -1)
    ]


def _values(confound: _Confound, qualities: Sequence[Quality]) -> Array | None:
    """Returns (n, k): its numbers, or an indicator for each of its levels; None unless it is known for all."""
    rows = [[own[column] for column in confound.columns] for own in qualities]
    if any(value is None for row in rows for value in row):
        return None
    values = np.array(rows)
    return values.astype(float) if values.dtype.kind in "fi" else 1.0 * (values == np.unique(values))


def _as_numbers(confound: _Confound, qualities: Qualities) -> Array | None:
    return _values(confound, list(qualities.values()))


def _sides_differ(confound: _Confound, sides: Sequence[Qualities], design: Design) -> bool:
    values = _values(confound, [own for side in sides for own in side.values()])
    return values is not None and _goes_with(np.subtract(*np.split(values, 2)), confound, design, values.mean())


def _goes_with(values: Array | None, confound: _Confound, design: Design, scale: float | None = None) -> bool:
    """Whether the design's test would find a difference in `values`, of a size that matters.

    A measure that followed the confound exactly would get the same p, so a weaker link cannot pass for an effect.
    """
    if values is None:
        return False
    left, tested = design.without_nuisance(values), design.columns[:, : design.n_tested]
    fitted = tested @ (tested.T @ left)
    size = np.abs(fitted[0]) if design.is_mean else np.ptp(fitted, axis=0)
    least = confound.least * ((values.mean() if scale is None else scale) if confound.is_relative else 1)
    unexplained = np.maximum(((left - fitted) ** 2).sum(axis=0), 1e-30)
    p = fdtrc(design.n_tested, design.dof, (fitted**2).sum(axis=0) / design.n_tested / (unexplained / design.dof))
    n_free = len(confound.columns) if len(confound.columns) > 1 else max(values.shape[1] - 1, 1)
    return bool(np.any((size >= least) & (p * n_free < ALPHA)))


def _between(confound: _Confound, qualities: Qualities, comparison: Comparison) -> str:
    assert comparison.between is not None
    if not (groups := comparison.groups):
        return f"{comparison.between.column} goes with {confound.noun}"
    members = sorted(groups.among(qualities).members.items())
    each = (f"{name}: {_typical(confound, [qualities[s] for s in own])}" for name, own in members)
    return f"the groups differ in {confound.noun} ({'; '.join(each)})"


def _within(confound: _Confound, sides: Sequence[Qualities], comparison: Comparison) -> str:
    assert comparison.within is not None
    if comparison.between:
        return f"the change in {confound.noun} ({comparison.within}) goes with {comparison.between.column}"
    names = comparison.within.sides
    each = (f"{name}: {_typical(confound, list(side.values()))}" for name, side in zip(names, sides, strict=True))
    return f"the two sides differ in {confound.noun} ({'; '.join(each)})"


def _typical(confound: _Confound, qualities: Sequence[Quality]) -> str:
    """Returns their mean, to two digits, or else each value with its number of subjects."""
    values = [own[confound.columns[0]] for own in qualities]
    if (confound.has_few_values and len(set(values)) <= 4) or isinstance(values[0], str):
        sizes = Counter(value if isinstance(value, str) else f"{value:g} {confound.unit}" for value in values)
        return notes.listing((f"{value} in {size}" for value, size in sorted(sizes.items())), 4)
    means = np.mean([[own[column] for column in confound.columns] for own in qualities], axis=0)
    rounded = (float(f"{mean:.2g}") for mean in means)
    return f"on average {', '.join(f'{mean:g}' for mean in rounded)} {confound.unit}".strip()


def _remedy(
    confound: _Confound, qualities: Qualities, variables: SubjectVariables, design: Design
) -> tuple[str, SubjectVariables, Design]:
    """Returns the advice, and the design that it leads to: the same, where no option allows for the confound."""
    names, trials = confound.columns, {}
    measured = replace(variables, measured=(*variables.measured, *names))
    if confound.has_few_values and not variables.blocks:
        trials[f"Add --blocks {names[0]}"] = replace(measured, blocks=(names[0], {}))
    nuisance = variables.nuisance | {name: dict[str, float | str]() for name in names}
    trials[f"Give --covariates {shlex.join(nuisance)}"] = replace(measured, nuisance=nuisance)
    for advice, unfilled in trials.items():
        with suppress(DataError):
            trial = unfilled.filled(qualities, names)
            own = trial.design(list(qualities))
            is_pooled = own.pooling is not None and design.pooling is None
            if not is_pooled and not _goes_with(_as_numbers(confound, qualities), confound, own):
                return f"{advice}, and see whether it stays.", trial, own
    return f"No design can tell the two apart. {confound.cure}", variables, design


def _remedy_for_rows(qualities: Qualities, variables: SubjectVariables) -> str:
    if isinstance(variables.tested, Groups):
        with suppress(DataError):
            replace(variables, unequal_variances=True).design(list(qualities))
            return "The groups then differ in variance. Add --unequal-variances."
    return f"The subjects then differ in variance, which relabelling does not allow for. {_ROWS.cure}"


def differences_in_words(qualities: Qualities) -> dict[str, str]:
    """Returns the range or the levels of each column of qc.tsv in which the subjects were not measured alike."""
    words = {}
    for confound in (*_CONFOUNDS, _ROWS):
        for column in confound.columns:
            values = [value for own in qualities.values() if (value := own.get(column)) is not None]
            if len(set(values)) > 1:
                words[column] = values_in_words(values, confound.unit)
    return words
