"""The significant subnetworks of a matrix, or else its strongest links, with each subject's value in them."""

from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.group.stats.inference import Tested
from gcm_bids.group.stats.matrix_stack import Cells
from gcm_bids.group.stats.tester import Sample, SubjectValues, Tester
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.results import Results
from gcm_bids.registry import MEASURES

_MOST_LINKS = 50


def significant_links(tester: Tester, sample: Sample, cells: Cells, tested: Tested) -> dict[str, SubjectValues]:
    """Returns the subjects' values by the name of the subnetwork or link. Subnetworks also get their table."""
    is_directed, significant = (
        MEASURES[sample.key.measure].is_antisymmetric,
        np.where(tested.is_significant, tested.statistic, 0),
    )
    # Each link of a directed measure is read from the end that leads, or leads more.
    turns = np.where(is_directed & (significant < 0), -1, 1)
    if is_directed and tester.comparison.is_f_test and (groups := tester.comparison.groups) and significant.any():
        numbers = np.array([groups.values[subject] for subject in sample.subjects])
        turns[significant != 0] = _turns_of_an_f_test(cells.values[:, significant != 0], numbers)
    if tested.summary["Correction"] == "pcluster":
        subnetworks = _add_subnetworks(tester.results, sample.key, cells, tested, significant)
        parts = {f"subnetwork_{number}": links for number, links in enumerate(subnetworks, start=1)}
    else:
        strongest = np.argsort(-np.abs(significant))[: min(np.count_nonzero(significant), _MOST_LINKS)]
        joint = " → " if is_directed or not cells.mirror else " – "
        parts = {
            joint.join(cells.names[end] for end in ends[:: turns[link]]): np.array([link])
            for link, ends in zip(strongest, cells.ends[strongest], strict=True)
        }
    return {
        name: SubjectValues(
            (cells.values[:, links] * turns[links]).mean(axis=1), 1 if is_directed else np.sign(significant[links[0]])
        )
        for name, links in parts.items()
    }


def _turns_of_an_f_test(values: Array, groups: Array) -> Array:
    """Returns 1 or -1 for each link. F has no sign, so links are turned until their groups' means vary together."""
    means = np.array([values[groups == group].mean(axis=0) for group in np.unique(groups)])
    turns = np.where(np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[2][0] < 0, -1, 1)
    return turns if (values * turns).sum() >= 0 else -turns


def _add_subnetworks(
    results: Results[Any], key: EffectKey, cells: Cells, tested: Tested, significant: Array
) -> list[Array]:
    """Add their table, and return the links of each, the largest first."""
    from gcm_bids.inference.network_scores import Subnetworks  # Numba is slow to import

    ends = cells.ends
    labels = Subnetworks(ends, MEASURES[key.measure].is_antisymmetric, 0).labels(significant)
    subnetworks = [np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])]
    subnetworks.sort(key=lambda own: -np.abs(significant[own]).sum())
    rows = []
    for number, own in enumerate(subnetworks, start=1):
        regions, degrees = np.unique(ends[own], return_counts=True)
        hubs = ", ".join(cells.names[region] for region in regions[np.argsort(-degrees, kind="stable")])
        peak = significant[own[np.abs(significant[own]).argmax()]]
        peak = abs(peak) if MEASURES[key.measure].is_antisymmetric else peak
        rows.append(
            [number, len(own), len(regions), peak, *(tested.stats[p][own[0]] for p in ("pcluster", "pextent")), hubs]
        )
    results.add_table(
        key.entities,
        "subnetworks",
        ["subnetwork", "n_links", "n_regions", "peak", "pcluster", "pextent", "regions"],
        rows,
        Description="Connected links that are significant as a whole, which says nothing of any one of them. Their "
        "regions are listed by their number of links, the most first.",
    )
    return subnetworks
