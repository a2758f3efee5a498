"""The significant subnetworks of a matrix, or else its strongest links, with each subject's value in them."""

from collections.abc import Sequence

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import EffectKey
from gcm_bids.group.stats.inference import Tested
from gcm_bids.group.stats.matrix_stack import Cells
from gcm_bids.group.stats.tester import TestFamily
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import MEASURES

_MOST_LINKS = 50


def add_link_findings(
    family: TestFamily, key: EffectKey, summary: GroupTestSummary, names: Sequence[str], cells: Cells, tested: Tested
) -> None:
    statistic, is_directed = tested.statistic, MEASURES[key.measure].is_directed
    significant = np.where(tested.is_significant, statistic, 0)
    # Each link of a directed measure is read from the end that leads, or leads more.
    turns = np.where(is_directed & (statistic < 0), -1, 1)
    if is_directed and family.is_f_test:
        turns[significant != 0] = _alike_over_groups(cells.values[:, significant != 0], summary)
    if tested.summary["Correction"] == "pcluster":
        subnetworks = _add_subnetworks(family, key, names, cells, tested, significant)
        found = {
            f"subnetwork_{number}": (
                (cells.values[:, own] * turns[own]).mean(axis=1),
                1 if is_directed else np.sign(statistic[own[0]]),
            )
            for number, own in enumerate(subnetworks, start=1)
        }
    else:
        strongest = np.argsort(-np.abs(significant))[: min(np.count_nonzero(significant), _MOST_LINKS)]
        joint = " → " if is_directed or not cells.mirror else " – "
        found = {
            joint.join(names[end] for end in ends[:: turns[link]]): (
                cells.values[:, link] * turns[link],
                1 if is_directed else np.sign(statistic[link]),
            )
            for link, ends in zip(strongest, cells.ends[strongest], strict=True)
        }
    family.add_subject_values(key, summary, found)


def _alike_over_groups(values: Array, summary: GroupTestSummary) -> Array:
    """F has no sign, so the links are turned until their groups' means rise and fall together."""
    groups = np.array(summary["Variable"])
    means = np.array([values[groups == group].mean(axis=0) for group in np.unique(groups)])
    if not means.size:
        return np.ones(0)
    turns = np.where(np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[2][0] < 0, -1, 1)
    return turns if (values * turns).sum() >= 0 else -turns


def _add_subnetworks(
    family: TestFamily, key: EffectKey, names: Sequence[str], cells: Cells, tested: Tested, significant: Array
) -> list[Array]:
    """Write their table, and return the links of each, the largest first."""
    from gcm_bids.inference.network_scores import Subnetworks  # Numba is slow to import

    ends = cells.ends
    labels = Subnetworks(ends, MEASURES[key.measure].is_directed, 0).labels(significant)
    subnetworks = [np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])]
    subnetworks.sort(key=lambda own: -np.abs(significant[own]).sum())
    rows = []
    for number, own in enumerate(subnetworks, start=1):
        regions, degrees = np.unique(ends[own], return_counts=True)
        hubs = ", ".join(names[region] for region in regions[np.argsort(-degrees, kind="stable")])
        peak = significant[own[np.abs(significant[own]).argmax()]]
        peak = abs(peak) if MEASURES[key.measure].is_directed else peak
        rows.append(
            [number, len(own), len(regions), peak, *(tested.stats[p][own[0]] for p in ("pcluster", "pextent")), hubs]
        )
    family.results.add_table(
        key.entities | {"meas": key.measure},
        "subnetworks",
        ["subnetwork", "n_links", "n_regions", "peak", "pcluster", "pextent", "regions"],
        rows,
        Description="Connected links that are significant as a whole, which says nothing of any one of them. Their "
        "regions are listed by their number of links, the most first.",
    )
    return subnetworks
