"""Permutation tests over subjects, with family-wise control by the maximum statistic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gcm_bids.core.arrays import Array, as_generator, as_mask, chunks, refuse_images
from gcm_bids.core.threads import threaded_map
from gcm_bids.errors import DataError, UsageError
from gcm_bids.inference.design import Design
from gcm_bids.inference.statistics import statistic_of
from gcm_bids.inference.variance_smoothing import variance_filter

_TIE = 1e-9  # relative; relabellings that are equal on paper differ by rounding


class Score(Protocol):
    """Turns a t map into scores, (n_names, n_voxels), that are larger for stronger evidence."""

    @property
    def names(self) -> Sequence[str]: ...

    def __call__(self, t: Array) -> Array: ...

    def maxima(self, t: Array) -> Array:
        """(n_maps, n_names) of (n_maps, n_voxels)."""
        return np.array([self(each).max(axis=1) for each in t])


@dataclass(frozen=True)
class PermutationResult:
    """Per voxel: t (pseudo-t with variance smoothing), and its uncorrected and family-wise p."""

    t: Array
    p: Array
    p_fwe: Array


@dataclass(frozen=True)
class Family:
    """One statistic of every voxel, and its maximum under each relabelling."""

    observed: Array
    maxima: Array
    n_alike: int = 1  # families that share the error rate without sharing their maxima

    @property
    def p(self) -> Array:
        n_below = np.searchsorted(np.sort(self.maxima), _less_tie(self.observed), side="left")
        return np.minimum(self.n_alike * (len(self.maxima) - n_below) / len(self.maxima), 1)


@dataclass(frozen=True)
class GroupTest:
    t: Array
    p: Array
    families: Mapping[str, Family]  # by the name of their p: "pfwe", and those of the scores
    null_max: Array  # the most extreme t of each relabelling, towards the tested tail
    n_relabellings: int

    @property
    def p_fwe(self) -> Array:
        return self.families["pfwe"].p


def permutation_test(
    maps: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    voxel_size: ArrayLike | None = None,
    variance_fwhm: float = 0,
    n_perm: int = 10000,
    tail: str = "both",
    random_state: int | np.random.Generator | None = None,
) -> PermutationResult:
    """Test the subjects' mean by sign flips, or two groups by relabelling.

    If the true mean is 0 and the errors are symmetric, each subject's map could as well have had the opposite sign. If
    two groups do not differ, their labels could as well be shuffled. Either change is a relabelling, and a p-value is
    the share of relabellings whose t is at least as extreme as the real one. Comparing each voxel with the most extreme
    t of the whole map controls the family-wise error: the chance of even one false positive among all voxels.

    Parameters
    ----------
    maps : (n_subjects, n_voxels) array
        One finite map for each subject, the voxels in the order of `image[mask]`.
    groups : (n_subjects,) array of bool, optional
        Such as `labels == "patient"`; the test is True minus False. By default, the mean is tested against 0.
    mask : 3D array of bool, optional
        Where the voxels lie. Variance smoothing needs it.
    voxel_size : float or three floats, optional
        The mask's voxel size in mm. Variance smoothing needs it.
    variance_fwhm : float
        The full width at half maximum, in mm, of a Gaussian that smooths the variance between subjects, which steadies
        it in small samples. Above 0, `t` is SnPM's pseudo-t: a t with that smoothed variance, to which tables of t do
        not apply.
    n_perm : int
        Every relabelling is used if there are no more than this; else this many distinct random ones.
    tail : {"both", "pos", "neg"}
        Whether to look for effects of either sign (by the maximum of |t|), or only for positive or negative ones.
    random_state : int or numpy.random.Generator, optional
        Makes the random relabellings repeatable.

    Returns
    -------
    PermutationResult
        Three arrays, each (n_voxels,).
        `t`: positive where the mean is above 0, or where the True group has the higher mean.
        `p`: the uncorrected p-value. `p_fwe`: the p-value corrected for family-wise error.

    Examples
    --------
    >>> import numpy as np
    >>> from gcm_bids import permutation_test
    >>> maps = np.random.default_rng(0).normal(size=(12, 50))
    >>> maps[:, 7] += 3  # only voxel 7 has an effect
    >>> result = permutation_test(maps, random_state=0)
    >>> np.flatnonzero(result.p_fwe < 0.01).tolist(), bool(result.t[7] > 0)
    ([7], True)

    References
    ----------
    Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer with examples.
    Human Brain Mapping 15:1–25.
    """
    refuse_images(
        maps,
        "maps",
        "an array of shape (n_subjects, n_voxels)",
        "Make it with np.stack([image.get_fdata()[mask] for image in images]), where each image = nibabel.load(path).",
    )
    refuse_images(groups, "groups", "an array of True or False for each subject")
    maps = np.asarray(maps)
    if maps.ndim != 2 or not maps.size:
        raise DataError(f"maps must have shape (n_subjects, n_voxels); got {maps.shape}. Stack each image[mask].")
    tested = None
    if groups is not None:
        labels = np.asarray(groups)
        if labels.shape != (len(maps),) or set(labels.tolist()) != {False, True}:
            raise DataError(
                f"groups must hold True or False for each of the {len(maps)} subjects, and both values, as in labels "
                "== 'patient'."
            )
        tested = ("groups", labels)
    if mask is not None:
        mask = as_mask(mask)
        if mask.ndim != 3 or mask.sum() != maps.shape[1]:
            raise DataError(f"mask must be 3D with {maps.shape[1]} voxels set; got {mask.shape} with {mask.sum()}.")
    smooth = None
    if variance_fwhm:
        sizes = np.asarray(0 if voxel_size is None else voxel_size, dtype=float)
        if mask is None or sizes.size not in (1, 3) or not (sizes > 0).all() or not variance_fwhm > 0:
            raise UsageError("Variance smoothing needs a mask, and a positive voxel_size and variance_fwhm in mm.")
        smooth = variance_filter(np.asarray(mask), np.broadcast_to(sizes, 3), variance_fwhm)
    design = Design.build(len(maps), tested, {})
    test = group_test(maps, design, n_perm, tail, as_generator(random_state), smooth=smooth)
    return PermutationResult(test.t, test.p, test.p_fwe)


def group_test(
    maps: Array,
    design: Design,
    n_perm: int,
    tail: str,
    rng: np.random.Generator,
    *,
    smooth: Callable[[Array], Array] | None = None,
    scores: Sequence[Score] = (),
) -> GroupTest:
    """Test `design` on `maps`, (n_subjects, n_voxels). Nuisance variables go by Freedman and Lane (1983)."""
    if tail not in ("both", "pos", "neg"):
        raise UsageError(f"tail must be 'both', 'pos' or 'neg'; got {tail!r}.")
    if not isinstance(n_perm, Integral) or n_perm < 1:
        raise UsageError(f"n_perm must be a whole number of at least 1; got {n_perm!r}.")
    statistic = statistic_of(maps, design, smooth, need_t=bool(scores))
    relabellings = design.relabellings(n_perm, rng)
    n_relabellings = len(relabellings)
    if tail == "both" and design.kinds is None and n_relabellings == design.n_possible:
        relabellings = relabellings[: n_relabellings // 2]  # the mirrored half has the same |t|

    def towards_tail(values: Array) -> Array:
        return values if tail == "pos" else (np.abs if tail == "both" else np.negative)(values, out=values)

    def in_tail(t: Array) -> Array:
        return t if tail == "both" else np.maximum(t, 0) if tail == "pos" else np.minimum(t, 0)

    observed = statistic.observed()
    extreme = towards_tail(observed.copy())
    bar = _less_tie(extreme)

    def run_batch(batch: slice) -> tuple[Array, Array]:
        columns_of_design = design.relabelled(relabellings[batch])
        counts, maxima = np.empty(len(bar), np.uint8), []
        whole = np.empty((batch.stop - batch.start, len(bar) if scores else 0))
        for part in statistic.parts:
            values = statistic(columns_of_design, part)
            if scores:
                whole[:, part] = in_tail(values)
            values = towards_tail(values)
            maxima.append(values.max(axis=1))
            counts[part] = (values >= bar[part]).view(np.uint8).sum(axis=0, dtype=np.uint8)
        return counts, np.column_stack([np.max(maxima, axis=0), *(score.maxima(whole) for score in scores)])

    exceeded, batches = np.zeros(len(observed), dtype=np.int64), []
    for counts, maxima in threaded_map(run_batch, chunks(len(relabellings), statistic.batch_size)):
        exceeded += counts
        batches.append(maxima)
    null = np.concatenate(batches).T
    names = ["pfwe", *(name for score in scores for name in score.names)]
    values = [extreme, *(row for score in scores for row in score(in_tail(observed)))]
    families = {name: Family(own, maxima) for name, own, maxima in zip(names, values, null, strict=True)}
    return GroupTest(
        statistic.as_t(observed), exceeded / len(relabellings), families, statistic.as_t(null[0]), n_relabellings
    )


def corrected_across(tests: Sequence[GroupTest], is_one_design: bool) -> list[GroupTest]:
    """As one family. Tests of one design and one set of relabellings share their maxima; others go by Bonferroni."""

    def joined(name: str, own: Family) -> Family:
        if is_one_design:
            return replace(own, maxima=np.max([test.families[name].maxima for test in tests], axis=0))
        return replace(own, n_alike=len(tests))

    return [
        replace(
            test,
            families={name: joined(name, own) for name, own in test.families.items()},
            null_max=np.max([each.null_max for each in tests], axis=0) if is_one_design else test.null_max,
        )
        for test in tests
    ]


def _less_tie(values: Array) -> Array:
    return values - _TIE * (1 + np.abs(values))
