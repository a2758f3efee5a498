"""Scores that reward connected links: the network-based statistic (Zalesky et al. 2010), and its threshold-free form.

Links belong together where they share a region, whichever way they point. Each sign is scored apart, unless the sign
only says which way a link points.
"""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.compiled import kernel
from gcm_bids.inference.permutation import Score

STEP, EXTENT_POWER, HEIGHT_POWER = 0.1, 0.5, 3
_MOST_STEPS = 500


class _LinkScore(Score):
    def __init__(self, ends: Array, is_directed: bool) -> None:
        """`ends` has the two regions of each link, (n_links, 2)."""
        self._ends, self._n_regions = np.ascontiguousarray(ends, np.int32), int(ends.max()) + 1
        # Negative links join a second copy of the regions, and so never meet the positive ones.
        self._shift = 0 if is_directed else self._n_regions

    def _nodes(self, t: Array) -> Array:
        return self._ends[:, 0] + self._shift * (t < 0)


class Subnetworks(_LinkScore):
    """For each link, the mass and the number of links of its subnetwork beyond `threshold`; 0 outside any."""

    names = ("pcluster", "pextent")

    def __init__(self, ends: Array, is_directed: bool, threshold: float) -> None:
        super().__init__(ends, is_directed)
        self._threshold = threshold

    def __call__(self, t: Array) -> Array:
        return self._by_node(t)[1][:, self._nodes(t)] * (np.abs(t) > self._threshold)

    def maxima(self, t: Array) -> Array:
        return np.array([self._by_node(each)[1].max(axis=1) for each in t])

    def labels(self, t: Array) -> Array:
        """The same number for the links of one subnetwork, and -1 outside any."""
        return np.where(np.abs(t) > self._threshold, self._by_node(t)[0][self._nodes(t)], -1)

    def _by_node(self, t: Array) -> tuple[Array, Array]:
        return _subnetworks(t, self._ends, self._n_regions + self._shift, self._shift, self._threshold)


class NetworkTfce(_LinkScore):
    """The sum, over thresholds up to a link's |t|, of powers of the threshold and of its subnetwork's links."""

    names = ("ptfce",)

    def __call__(self, t: Array) -> Array:
        steps, sums = self._sums(t)
        return sums[steps, self._nodes(t)][None]

    def maxima(self, t: Array) -> Array:
        return np.array([[self._sums(each)[1][-1].max()] for each in t])

    def _sums(self, t: Array) -> tuple[Array, Array]:
        return _enhanced(t, self._ends, self._n_regions + self._shift, self._shift)


@kernel
def _root(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _subnetworks(t: Array, ends: Array, n_nodes: int, shift: int, threshold: float) -> tuple[Array, Array]:
    """For each node: its root, and the mass and the number of the links there."""
    parents, sums = np.arange(n_nodes), np.zeros((2, n_nodes))
    for link in range(len(t)):
        if abs(t[link]) > threshold:
            offset = shift if t[link] < 0 else 0
            kept, joined = _root(parents, ends[link, 0] + offset), _root(parents, ends[link, 1] + offset)
            if kept != joined:
                parents[joined] = kept
                sums[0, kept] += sums[0, joined]
                sums[1, kept] += sums[1, joined]
            sums[0, kept] += abs(t[link]) - threshold
            sums[1, kept] += 1
    for node in range(n_nodes):
        root = parents[node] = _root(parents, node)
        sums[0, node], sums[1, node] = sums[0, root], sums[1, root]
    return parents, sums


@kernel
def _enhanced(t: Array, ends: Array, n_nodes: int, shift: int) -> tuple[Array, Array]:
    """The thresholds that each link reaches, and each node's sum up to each threshold, (n_steps + 1, n_nodes)."""
    steps, counts = np.empty(len(t), np.int32), np.zeros(_MOST_STEPS + 1, np.int64)
    for link in range(len(t)):
        steps[link] = int(min(abs(t[link]) * (1 / STEP), _MOST_STEPS))
    for reached in steps:
        counts[reached] += 1
    # Once all regions are joined, only the number of further links matters, so the weak ones need not be sorted.
    top, lowest = int(steps.max()), 0
    if not shift:
        lowest, n_above = top, counts[top]
        while lowest and n_above < 8 * n_nodes:
            lowest -= 1
            n_above += counts[lowest]
    parents, extents, sums = np.arange(n_nodes), np.zeros(n_nodes), np.zeros((top + 1, n_nodes))
    n_parts, following, first = n_nodes, np.empty(len(t), np.int32), np.full(top + 1, -1, np.int32)
    _chain(steps, lowest, top, first, following)
    for step in range(top, 0, -1):
        if n_parts == 1:
            extents[_root(parents, 0)] += counts[step]
        elif step == lowest - 1:
            _chain(steps, 1, step, first, following)
        link = first[step] if n_parts > 1 else -1
        while link >= 0:
            offset = shift if t[link] < 0 else 0
            kept, joined = _root(parents, ends[link, 0] + offset), _root(parents, ends[link, 1] + offset)
            if kept != joined:
                parents[joined], n_parts = kept, n_parts - 1
                extents[kept] += extents[joined]
            extents[kept] += 1
            link = following[link]
        height = (step * STEP) ** HEIGHT_POWER * STEP
        for node in range(n_nodes):
            sums[step, node] = extents[_root(parents, node)] ** EXTENT_POWER * height
    for step in range(1, top + 1):
        sums[step] += sums[step - 1]
    return steps, sums


@kernel
def _chain(steps: Array, low: int, high: int, first: Array, following: Array) -> None:
    """List the links of each step from `low` to `high`: its `first` one, and the one `following` each."""
    for link in range(len(steps)):
        if low <= steps[link] <= high:
            following[link], first[steps[link]] = first[steps[link]], link
