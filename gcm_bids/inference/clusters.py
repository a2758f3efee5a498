"""Connected clusters of columns. A neighbour table says which columns touch."""

from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gcm_bids.core.arrays import Array


def voxel_neighbours(mask: Array, offsets: Array | None = None) -> Array:
    """Per voxel of `mask`, the columns at `offsets`, -1 outside it. By default the 18 that share a face or edge."""
    if offsets is None:
        offsets = np.array([step for step in product((-1, 0, 1), repeat=3) if 0 < np.abs(step).sum() < 3])
    padded = np.pad(mask, int(np.abs(offsets).max()))
    inside = np.flatnonzero(padded)
    column = np.full(padded.size, -1, dtype=np.int32)
    column[inside] = np.arange(len(inside))
    steps = offsets @ [padded.shape[1] * padded.shape[2], padded.shape[2], 1]
    return np.column_stack([column[inside + step] for step in steps])


def label_clusters(values: Array, active: Array, neighbours: Array) -> Array:
    """Number the connected sets of one sign among the `active` columns, which are in rising order."""
    position = np.full(len(values) + 1, -1, dtype=np.int32)  # the extra entry answers for -1
    position[active] = np.arange(len(active))
    touching, positive = position[neighbours[active]], values[active] > 0
    linked = (touching >= 0) & (positive[touching] == positive[:, None])
    starts = np.r_[0, np.cumsum(linked.sum(axis=1))]
    graph = csr_array((np.ones(starts[-1]), touching[linked], starts), shape=(len(active), len(active)))
    # The graph is symmetric, so its strong components are its components, and cost no transpose.
    return connected_components(graph, connection="strong")[1]


def find_clusters(values: Array, neighbours: Array) -> list[Array]:
    """The columns of each connected set of non-zero values of one sign, the largest sum first."""
    active = np.flatnonzero(values)
    if not len(active):
        return []
    labels = label_clusters(values, active, neighbours)
    clusters = np.split(active[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
    return sorted(clusters, key=lambda columns: -np.abs(values[columns]).sum())
