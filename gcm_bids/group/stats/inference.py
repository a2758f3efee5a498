"""The permutation test of one map or matrix, with the corrections that the options ask for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.cluster_scores import ClusterScores, Tfce
from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import GroupTest, Score, corrected_across, group_test
from gcm_bids.inference.pvalues import ALPHA, fdr_q
from gcm_bids.inference.statistics import Smoother, forming_threshold, parametric_test
from gcm_bids.inference.variance_smoothing import variance_filter
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.model.summaries import NullMaximum, Permutations
from gcm_bids.settings import Settings


@dataclass(frozen=True)
class Tested:
    stats: dict[str, Array]  # by the name of the statistic
    summary: Permutations  # empty for what is only averaged
    test: GroupTest | None = None
    design: Design | None = None  # of the test

    @property
    def statistic(self) -> Array:
        return self.stats[self.summary["Statistic"]]

    @property
    def is_significant(self) -> Array:
        return self.stats[self.summary["Correction"]] < ALPHA

    @property
    def is_earned(self) -> Array:
        """Where it is significant, and exceeds its margin, if it has one."""
        return self.is_significant & (np.abs(self.stats["effect"]) >= self.summary.get("Margin", 0))


@dataclass(frozen=True)
class Links:
    ends: Array  # (n_links, 2)
    is_directed: bool


def infer(values: Array, design: Design, settings: Settings, places: Geometry | Links | None) -> Tested:
    """Returns the test of `values`, (n_subjects, n_columns). Without `places`, it forms no clusters."""
    threshold = None
    if places and settings.cluster_threshold:
        threshold = forming_threshold(settings.cluster_threshold, design, settings.tail)
    scores, rng = _scores(places, threshold, settings.tfce), np.random.default_rng(settings.random_seed)
    smooth = _smoother(places, settings.variance_smoothing) if isinstance(places, Geometry) else None
    test = group_test(values, design, settings.n_perm, settings.tail, rng, smooth=smooth, scores=scores)

    _, parametric, half_width = parametric_test(values, design, settings.tail)
    effect = design.effect(values)
    name, power = ("t", 1) if design.n_tested == 1 else ("F", 2)  # the test itself works on the root of F
    stats = {"effect": effect, name: test.t**power, "p": test.p, "q": fdr_q(test.p)}
    stats |= {"cilow": effect - half_width, "cihigh": effect + half_width} if name == "t" else {}
    summary: Permutations = {
        "Relabellings": test.n_relabellings,
        "IsExact": test.n_relabellings == design.n_possible,
        "SmallestP": design.smallest_p(settings.n_perm, settings.tail),
        "DegreesOfFreedom": design.dof,
        "ClusterThreshold": threshold and threshold**power,
        "Statistic": name,
        "HasUnequalVariances": design.variance_groups is not None and bool(design.variance_groups.any()),
        "Correction": "pcluster" if threshold else "ptfce" if scores else "pfwe",
    }
    return _corrected(Tested(stats | {"pparam": parametric, "qparam": fdr_q(parametric)}, summary, design=design), test)


def across_seeds(by_seed: Mapping[str, Tested], is_one_design: bool) -> list[Tested]:
    """Returns the tests with their family-wise error controlled over all these seeds."""
    tests = corrected_across([each.test for each in by_seed.values() if each.test], is_one_design)
    across: Permutations = {"CorrectedAcross": list(by_seed)}
    how = "the maximum over all their maps" if is_one_design else "Bonferroni's correction"
    notes.describe(f"The family-wise error was controlled across the seeds {', '.join(by_seed)}, by {how}.")
    return [
        _corrected(replace(each, summary=each.summary | across), test)
        for each, test in zip(by_seed.values(), tests, strict=True)
    ]


def _corrected(tested: Tested, test: GroupTest) -> Tested:
    """Returns it with the family-wise p-values of `test`, and all that follows from them."""
    stats = tested.stats | {name: family.p for name, family in test.families.items()}
    stats["thresh"] = np.where(replace(tested, stats=stats).is_significant, stats["effect"], 0)
    maxima = test.null_max ** (2 if "F" in stats else 1)
    is_one_value = np.allclose(maxima, maxima[0])  # apart from rounding, which leaves no room for bins
    counts, edges = np.histogram(maxima, 40, (maxima[0] - 0.5, maxima[0] + 0.5) if is_one_value else None)
    null = NullMaximum(
        Counts=counts.tolist(),
        Edges=edges.tolist(),
        Critical=float(np.quantile(maxima, 1 - ALPHA / test.families["pfwe"].n_alike)),
        Observed=float(maxima[0]),
    )
    return Tested(stats, tested.summary | {"NullMaximum": null}, test, tested.design)


def tfce_extent_power(geometry: Geometry) -> float:
    return 0.5 if geometry.is_grid else 1


def _smoother(geometry: Geometry, fwhm: float) -> Smoother | None:
    if not fwhm:
        return None
    geometry.require_neighbours("--variance-smoothing needs")
    if isinstance(geometry, Grid):
        return variance_filter(geometry.mask, geometry.voxel_size, fwhm)
    return geometry.smoother(fwhm)


def _scores(places: Geometry | Links | None, threshold: float | None, tfce: bool) -> list[Score]:
    scores: list[Score] = []
    if isinstance(places, Links) and (threshold or tfce):
        from gcm_bids.inference.network_scores import NetworkTfce, Subnetworks  # Numba is slow to import

        scores += [Subnetworks(places.ends, places.is_directed, threshold)] if threshold else []
        scores += [NetworkTfce(places.ends, places.is_directed)] if tfce else []
    elif isinstance(places, Geometry) and (threshold or tfce):
        places.require_neighbours("--cluster-threshold and --tfce need")
        neighbours = places.neighbours()
        scores += [ClusterScores(neighbours, threshold)] if threshold else []
        scores += [Tfce(neighbours, extent_power=tfce_extent_power(places))] if tfce else []
    return scores
