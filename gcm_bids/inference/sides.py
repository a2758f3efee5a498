"""The mean on each side of a comparison, and which way it points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import ALPHA

STRONGER, WEAKER, ABSENT, REVERSED, UNEVEN = "stronger", "weaker", "absent", "reversed", "uneven"
_NEW_DIRECTION = 0.01  # the p that a direction needs on some side; on further sides, ALPHA is enough


@dataclass(frozen=True)
class Sides:
    """The arrays are (n_sides, ...)."""

    names: list[str]
    n_subjects: list[int]
    means: Array
    margins: Array  # half the 95 % interval
    directions: Array  # 1 or -1 where a mean is clearly not 0, and else 0

    @classmethod
    def of(cls, names: list[str], n_subjects: list[int], means: Array, errors: Array, dofs: Array) -> "Sides":
        dofs = dofs.reshape(-1, *[1] * (means.ndim - 1))
        p, signs = 2 * stdtr(dofs, -np.abs(means) / np.maximum(errors, 1e-30)), np.sign(means)
        is_shown = {sign: ((signs == sign) & (p < _NEW_DIRECTION)).any(axis=0) for sign in (1, -1)}
        directions = sum(sign * ((signs == sign) & (p < ALPHA) & is_shown[sign]) for sign in (1, -1))
        return cls(names, n_subjects, means, errors * stdtrit(dofs, 1 - ALPHA / 2), np.asarray(directions))

    def at(self, *places: Array | int) -> "Sides":
        """Returns them for some of their places."""
        arrays = (each[:, *places] for each in (self.means, self.margins, self.directions))
        return Sides(self.names, self.n_subjects, *arrays)


def fitted_means(values: Array, design: Design, tested: Array, levels: Array, are_groups: bool) -> tuple[Array, ...]:
    """Returns the mean of `values` at each level, (n_levels, k), its standard error, and its degrees of freedom.

    `tested` is (n_subjects, n_tested), and `levels` has some values of its rows. The means are those at the mean of
    the nuisance variables, so that they differ by the design's own effect. Each group has its own variance.
    """
    rows, own = (each if design.pooling is None else design.pooling @ each for each in (values, tested))
    squares, mean = remove(design.columns, design.without_nuisance(values)) ** 2, rows.mean(axis=0, dtype=np.float64)
    offsets, n_rows, weights = levels - own.mean(axis=0), len(rows), design.weights[: tested.shape[1]]
    means = mean + offsets @ (weights @ values)
    if are_groups:
        members = np.isclose(own[None], levels[:, None]).all(axis=2)
        sizes = members.sum(axis=1)
        dofs = np.maximum((sizes - 1) * design.dof / max(n_rows - len(levels), 1), 1)
        return means, np.sqrt(members @ squares / (dofs * sizes)[:, None]), dofs
    of_rows = weights if design.pooling is None else weights @ (design.pooling > 0).T
    leverage = 1 / n_rows + ((offsets @ of_rows) ** 2).sum(axis=1)
    return means, np.sqrt(np.outer(leverage, squares.sum(axis=0) / design.dof)), np.full(len(levels), design.dof)


def common_direction(directions: Sequence[int]) -> int:
    """Returns the one direction that the sides have; 0 if they have none, or both."""
    present = set(directions) - {0}
    return int(present.pop()) if len(present) == 1 else 0


def pattern_of(directions: Sequence[int], means: Sequence[float]) -> str:
    """Returns how a lead differs between the sides; of two, how the first has it. Empty where no side has a lead."""
    if not any(directions):
        return ""
    if not common_direction(directions):
        return REVERSED
    if not all(directions):
        return ABSENT
    if len(means) > 2:
        return UNEVEN
    return STRONGER if abs(means[0]) > abs(means[1]) else WEAKER
