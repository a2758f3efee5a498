"""The subjects' matrices of one measure, and the cells of them that are tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.effects.terms import SubjectTerms, Term, common_regions, spelled_alike, sum_matrices
from gcm_bids.errors import DataError
from gcm_bids.io.matrices import among

_SIGNED = ("effect", "t", "thresh")


@dataclass(frozen=True)
class Cells:
    """The tested cells of the subjects' matrices."""

    names: list[str]
    is_tested: Array  # (n_regions, n_regions)
    values: Array  # (n_subjects, n_cells)
    mirror: int  # 1 or -1 where each cell stands for its transpose too, times this; else 0

    @property
    def ends(self) -> Array:
        return np.argwhere(self.is_tested)

    def read(self, terms: list[Term]) -> Array:
        """Returns these cells of the sum of `terms`."""
        own, matrix = sum_matrices(terms)
        return among(self.names, respelled(own, self.names), matrix)[self.is_tested]

    def as_matrices(self, stats: Mapping[str, Array]) -> dict[str, Array]:
        """Returns each statistic of the cells as a whole matrix, with NaN where nothing was tested."""
        matrices = {}
        for stat, values in stats.items():
            matrix = matrices[stat] = np.full(self.is_tested.shape, np.nan)
            if self.mirror < 0 and stat in ("cilow", "cihigh"):
                matrix.T[self.is_tested] = -stats["cihigh" if stat == "cilow" else "cilow"]
            elif self.mirror:
                matrix.T[self.is_tested] = (self.mirror if stat in _SIGNED else 1) * values + 0.0
            matrix[self.is_tested] = values
        return matrices


@dataclass(frozen=True)
class MatrixStack:
    names: list[str]
    matrices: Array  # (n_subjects, n_regions, n_regions); NaN in all where one subject has no value
    links_averaged: float = 1  # in a typical cell

    @classmethod
    def read(cls, by_subject: SubjectTerms) -> "MatrixStack":
        each = (sum_matrices(terms) for terms in by_subject.values())
        named = spelled_alike([(own, matrix.astype(np.float32)) for own, matrix in each])
        names, every = common_regions([own for own, _ in named]), dict.fromkeys(n for own, _ in named for n in own)
        matrices = np.empty((len(named), len(names), len(names)), np.float32)
        is_known, lacking = np.ones(matrices.shape[1:], bool), []
        for subject, matrix in zip(by_subject, matrices, strict=True):
            own, values = named.pop(0)
            matrix[:] = among(names, own, values)
            is_known &= np.isfinite(matrix)
            if len(own) < len(every):
                lacking.append(subject)
        if lacking:
            lacked = notes.listing(name for name in every if name not in names)
            notes.warn(
                f"the regions {lacked} are left out for all subjects, since they are not all there in "
                f"{notes.listing(f'sub-{subject}' for subject in lacking)}. To keep them, leave those subjects out."
            )
        if not is_known.any():
            raise DataError("The subjects have no link in common. Use the same regions for all.")
        matrices[:, ~is_known] = np.nan
        return cls(names, matrices)

    def among(self, names: list[str]) -> "MatrixStack":
        if names == self.names:
            return self
        own = respelled(self.names, names)
        return MatrixStack(names, np.array([among(names, own, matrix) for matrix in self.matrices]))

    def only(self, is_kept: Array) -> "MatrixStack":
        """Returns it with NaN in all other cells."""
        if not np.isfinite(self.matrices[0][is_kept]).any():
            raise DataError("None of its links is among those to test. Give the same --structure at both levels.")
        return MatrixStack(self.names, np.where(is_kept, self.matrices, np.float32(np.nan)))

    def cells(self, may_mirror: bool, is_signed: bool) -> Cells:
        """Returns the cells to test: half of them, where a matrix is its own transpose or the negative of that."""
        is_known = np.isfinite(self.matrices[0])
        for sign in (1, -1) if may_mirror else ():
            if all(_is_mirrored(matrix, sign) for matrix in self.matrices):
                return self._cells(np.triu(is_known), sign if is_signed else 1)
        return self._cells(is_known, 0)

    def _cells(self, is_tested: Array, mirror: int) -> Cells:
        values = self.matrices.reshape(len(self.matrices), -1).compress(is_tested.ravel(), axis=1)
        return Cells(self.names, is_tested, values, mirror)

    def by_network(self, networks: Sequence[str], cancels: bool) -> "MatrixStack":
        """Returns the mean link from each network to each. Within one, a measure that `cancels` gets NaN."""
        names = list(dict.fromkeys(filter(None, networks)))
        members, is_known = np.equal.outer(networks, names).astype(float), np.isfinite(self.matrices[0])
        counts = members.T @ is_known @ members * (1 - cancels * np.eye(len(names)))
        sums = np.array([members.T @ np.where(is_known, matrix, 0) @ members for matrix in self.matrices])
        typical = float(np.median(counts[counts > 0])) if counts.any() else 1
        return MatrixStack(names, sums / np.where(counts > 0, counts, np.nan), typical)


def _is_mirrored(matrix: Array, sign: int) -> bool:
    return not (np.abs(matrix - sign * matrix.T) > 1e-5 * np.nanmax(np.abs(matrix))).any() and np.array_equal(
        np.isnan(matrix), np.isnan(matrix.T)
    )
