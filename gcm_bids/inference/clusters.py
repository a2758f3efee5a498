"""Connected clusters of columns. A neighbour table says which columns touch."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array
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


def find_clusters(values: Array, neighbours: Array) -> list[Array]:
    """The columns of each connected set of non-zero values of one sign, the largest sum first."""
    active = np.flatnonzero(values)
    if not len(active):
        return []
    signs = np.append(np.sign(values), 0)  # the extra entry answers for -1
    rows, slots = np.nonzero(signs[neighbours[active]] == signs[active, None])
    touching = np.searchsorted(active, neighbours[active[rows], slots])
    graph = coo_array((np.ones(len(rows), dtype=bool), (rows, touching)), shape=(len(active), len(active)))
    _, labels = connected_components(graph, directed=False)
    clusters = np.split(active[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
    return sorted(clusters, key=lambda columns: -np.abs(values[columns]).sum())
