"""A group design: what is tested, nuisance variables, and which subjects may be exchanged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import remove, span
from gcm_bids.errors import DataError
from gcm_bids.inference.relabelling import count_orders, reorderings, sign_flips
from gcm_bids.notes import listing

_LEAST_PER_VARIANCE, _LEAST_PER_STRATUM = 3, 10
FEW_BLOCKS = (
    "Each block counts once, since nothing that is tested varies within one. For a few sites, give their column to "
    "--covariates instead of --blocks."
)


@dataclass(frozen=True)
class Design:
    """Its rows are subjects, or the means of whole blocks."""

    columns: Array  # orthonormal, (n_rows, k): what is tested, then the centred nuisance variables
    weights: Array  # (n_tested, n_subjects): turn maps into the tested coefficients
    is_mean: bool
    kinds: Array | None = None  # numbers the distinct design rows; None where signs are flipped
    strata: Array | None = None  # with `kinds`: rows are exchanged only within each, and each has its own mean
    pooling: Array | None = None  # (n_rows, n_subjects): averages each block
    variance_groups: Array | None = None  # numbers the rows that share a variance, unless all do

    @classmethod
    def build(
        cls,
        n_subjects: int,
        tested: tuple[str, Array] | None,
        nuisance: Mapping[str, Array],
        *,
        blocks: Array | None = None,
        unequal_variances: bool = False,
    ) -> "Design":
        """Test the named variable `tested`, or without one the mean (at the nuisance variables' means).

        A variable of several columns, (n_subjects, n_tested), gets an F test. Where it varies within `blocks`,
        subjects are compared only within them. Otherwise each block counts once, by its mean.
        """
        interest = np.reshape(tested[1] if tested else [], (n_subjects, -1)).astype(float)
        names = [*nuisance, *([tested[0]] * interest.shape[1] if tested else [])]
        raw = np.column_stack([*nuisance.values(), interest]).astype(float)
        strata, pooling = _strata_or_pooling(interest, blocks)
        if pooling is not None:
            interest = interest[pooling.argmax(axis=1)]
            raw = np.column_stack([pooling @ raw[:, : len(nuisance)], interest])
        centred, n_tested = _centred(raw, strata), interest.shape[1]
        if strata.any():  # the blocks' own means stand in for a covariate that is constant within each
            kept = centred.any(axis=0) | (np.arange(len(names)) >= len(nuisance))
            centred, names = centred[:, kept], list(compress(names, kept))
        _require_rows(len(raw), len(names) + strata.max() + 2, bool(nuisance), pooling is not None)
        _require_full_rank(centred, names, bool(strata.any()))
        basis = span(centred[:, : len(names) - n_tested])
        left = remove(basis, centred[:, -n_tested:]) if tested else np.ones((len(raw), 1))
        triangle = np.linalg.cholesky(left.T @ left)
        own = np.linalg.solve(triangle, left.T)
        columns, weights = np.column_stack([own.T, basis]), np.linalg.solve(triangle.T, own)
        design = cls(columns, weights if pooling is None else weights @ pooling, not tested, pooling=pooling)
        if not tested:
            return design
        # The means of larger blocks vary less.
        if unequal_variances or (pooling is not None and np.ptp((pooling > 0).sum(axis=1))):
            groups = _variance_groups(interest, strata, unequal_variances, "subjects" if pooling is None else "blocks")
            # Such rows cannot be exchanged, so signs are flipped, which moves the means too.
            means = np.eye(strata.max() + 1)[strata] / np.sqrt(np.bincount(strata))
            return replace(design, columns=np.column_stack([columns, means]), variance_groups=groups)
        return replace(design, kinds=_numbered(np.column_stack([strata, raw])), strata=strata)

    @property
    def n_tested(self) -> int:
        return len(self.weights)

    @property
    def dof(self) -> int:
        return len(self.columns) - self.columns.shape[1] - (0 if self.strata is None else int(self.strata.max()) + 1)

    @property
    def n_possible(self) -> int:
        if self.kinds is None or self.strata is None:
            return 2 ** len(self.columns)
        return count_orders(self.kinds, self.strata)

    def smallest_p(self, n_perm: int, tail: str) -> float:
        """On both sides, a relabelling that exactly reverses the effect ties with the observed one."""
        if self.n_possible > n_perm:
            return 1 / n_perm
        is_plain_f = 1 < self.n_tested == self.columns.shape[1] and self.strata is not None and not self.strata.any()
        if self.kinds is not None and is_plain_f:  # groups of one size can swap
            return math.prod(map(math.factorial, np.bincount(np.bincount(self.kinds)))) / self.n_possible
        interest = np.sort(self.columns[:, 0])
        has_mirror = self.kinds is None or (self.columns.shape[1] == 1 and np.allclose(interest, -interest[::-1]))
        return (2 if tail == "both" and has_mirror else 1) / self.n_possible

    def effect(self, maps: Array) -> Array:
        """The tested coefficient. Of several groups, it is the highest mean minus the lowest."""
        coefficients = np.hstack([self.weights @ maps[:, columns] for columns in chunks(maps.shape[1], 4096)])
        return coefficients[0] if self.n_tested == 1 else np.ptp(np.pad(coefficients, [(0, 1), (0, 0)]), axis=0)

    def without_nuisance(self, maps: Array) -> Array:
        """The residuals that Freedman–Lane relabels, in float64."""
        rows = maps.astype(np.float64) if self.pooling is None else self.pooling @ maps
        if not self.is_mean:
            rows = _centred(rows, np.zeros(len(rows), int) if self.strata is None else self.strata)
        return remove(self.columns[:, self.n_tested :], rows)

    def relabellings(self, n_perm: int, rng: np.random.Generator) -> Array:
        if self.kinds is None or self.strata is None:
            return sign_flips(len(self.columns), n_perm, rng)
        return reorderings(self.kinds, self.strata, n_perm, rng)

    def relabelled(self, relabellings: Array) -> Array:
        """The columns under each relabelling, (k, n_relabellings, n_rows).

        Relabelling the design is the same as relabelling the residuals the opposite way, and cheaper.
        """
        if self.kinds is None:
            return self.columns.T[:, None] * relabellings
        return self.columns.T[:, np.unique(self.kinds, return_index=True)[1][relabellings]]


def _numbered(rows: Array) -> Array:
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


def _variance_groups(interest: Array, strata: Array, is_asked_for: bool, noun: str) -> Array:
    """The tested groups; for a slope, or for too few in a group, one for all."""
    groups = _numbered(interest)
    if strata.any() and len(strata) < _LEAST_PER_STRATUM * (strata.max() + 1):
        raise DataError(
            f"With --unequal-variances, blocks that hold several groups need {_LEAST_PER_STRATUM} subjects on average, "
            "or p is too small. Drop that option."
        )
    if np.bincount(groups).min() >= _LEAST_PER_VARIANCE and groups.max() == interest.shape[1]:
        return groups
    if is_asked_for:
        raise DataError(
            f"Each group needs at least {_LEAST_PER_VARIANCE} {noun} for its own variance. Drop --unequal-variances."
        )
    return np.zeros_like(groups)


def _strata_or_pooling(interest: Array, blocks: Array | None) -> tuple[Array, Array | None]:
    if blocks is None:
        return np.zeros(len(interest), int), None
    numbers = np.unique(blocks, return_inverse=True)[1]
    if _centred(interest, numbers).any():
        return numbers, None
    return np.zeros(numbers.max() + 1, int), (np.eye(numbers.max() + 1)[numbers] / np.bincount(numbers)).T


def _centred(values: Array, strata: Array) -> Array:
    centred = np.empty_like(values)
    for stratum in range(strata.max() + 1):
        own = values[strata == stratum]
        own -= own[0].copy()  # first, so that a constant becomes exactly 0
        centred[strata == stratum] = own - own.mean(axis=0)
    return centred


def _require_rows(n_rows: int, needed: int, has_nuisance: bool, is_pooled: bool) -> None:
    if n_rows < needed:
        noun, remedy = ("blocks", FEW_BLOCKS) if is_pooled else ("subjects", "")
        raise DataError(
            f"The design needs at least {needed} {noun}, and there are {n_rows}. "
            + (remedy or f"Add subjects{', or drop covariates' if has_nuisance else ''}.")
        )


def _require_full_rank(centred: Array, names: list[str], has_strata: bool) -> None:
    rank = span(centred).shape[1]
    redundant = [name for i, name in enumerate(names) if span(np.delete(centred, i, axis=1)).shape[1] == rank]
    if not redundant:
        return
    columns = listing(dict.fromkeys(redundant))
    if has_strata:
        raise DataError(
            f"Only differences within --blocks count, and those do not determine the effect of {columns}. Drop a "
            "covariate, or choose two groups that share a block with --contrast."
        )
    if constant := dict.fromkeys(name for name, column in zip(names, centred.T, strict=True) if not column.any()):
        raise DataError(f"The design is rank-deficient: {listing(constant)} is the same for all subjects. Drop it.")
    raise DataError(f"The design is rank-deficient: the columns {columns} determine each other. Drop one of them.")
