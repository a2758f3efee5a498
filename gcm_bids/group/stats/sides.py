"""Each side of a comparison, where it differs: its subjects' mean, and who leads there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.inference.design import Design
from gcm_bids.inference.sides import Sides, fitted_means
from gcm_bids.model.comparison import Comparison, Groups, Slope
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.results import Results
from gcm_bids.registry import MEASURES


def sides_of(
    comparison: Comparison, terms: SubjectTerms, design: Design, read: Callable[[SubjectTerms], Array]
) -> Sides:
    """Returns them with the first side first. `read` gives the subjects' values, (n_subjects, ...), for any terms."""
    levels, tested, sizes = _levels(comparison.between, list(terms))
    names, numbers = [], []
    for side, own in _within(comparison, terms):
        values = read(own)
        flat, at = np.nan_to_num(values.reshape(len(values), -1)), np.array(list(levels.values()))
        means, errors, dofs = fitted_means(flat, design, tested, at, comparison.groups is not None)
        names.append(["/".join(filter(None, [level, side])) for level in levels])
        numbers.append((means.reshape(-1, *values.shape[1:]), errors.reshape(-1, *values.shape[1:]), dofs))
    by_level = (np.stack(each, axis=1).reshape(-1, *each[0].shape[1:]) for each in zip(*numbers, strict=True))
    return Sides.of(np.ravel(names, order="F").tolist(), np.repeat(sizes, len(names)).tolist(), *by_level)


def _within(comparison: Comparison, terms: SubjectTerms) -> list[tuple[str, SubjectTerms]]:
    """Returns each side's name and terms; without a contrast, one side that has no name."""

    def with_sign(sign: int) -> SubjectTerms:
        return {s: [replace(t, weight=abs(t.weight)) for t in own if t.weight * sign > 0] for s, own in terms.items()}

    return (
        list(zip(comparison.within.sides, map(with_sign, (1, -1)), strict=True)) if comparison.within else [("", terms)]
    )


def _levels(between: Groups | Slope | None, subjects: list[str]) -> tuple[dict[str, Array], Array, list[int]]:
    """Returns the design's tested columns at each named level and for each subject, and each level's subjects.

    A slope is told at the highest and the lowest value of its variable.
    """
    if between is None:
        return {"": np.empty(0)}, np.empty((len(subjects), 0)), [len(subjects)]
    values = np.array([[between.values[subject]] for subject in subjects])
    if isinstance(between, Slope):
        ends = {f"{between.column} {value:.6g}": np.array([value]) for value in (values.max(), values.min())}
        return ends, values, [len(subjects)] * len(ends)
    numbers = np.arange(len(between.members))[::-1]
    levels = {name: 1.0 * (number == numbers[-2::-1]) for name, number in zip(between.names, numbers, strict=True)}
    return levels, 1.0 * (values == numbers[-2::-1]), [int((values == number).sum()) for number in numbers]


def add_sides(
    results: Results[Any], key: EffectKey, measure: str, places: dict[str, Sequence[object]], sides: Sides
) -> None:
    """Add the `sides`, by `measure`, of what is significant in `key`. `places` has the columns that name those."""
    is_lead, rows = MEASURES[measure].is_lead, []
    for index, place in enumerate(zip(*places.values(), strict=True)):
        arrays = (each[:, index].tolist() for each in (sides.means, sides.margins, sides.directions))
        for name, size, mean, margin, direction in zip(sides.names, sides.n_subjects, *arrays, strict=True):
            rows.append(
                [*place, name, size, measure, mean, mean - margin, mean + margin, direction if is_lead else None]
            )
    results.add_table(
        key.entities,
        "sides",
        [*places, "side", "n_subjects", "meas", "mean", "ci_low", "ci_high", "direction"],
        rows,
        Description="Each side's mean and its 95 % interval, where the comparison is significant. The direction is 1 "
        "where the seed or source clearly leads, -1 where it clearly follows, and else 0. These data chose the places, "
        "so the sides lie further apart than they are.",
    )
