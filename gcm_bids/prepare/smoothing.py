"""Gaussian smoothing inside a mask, and along a mesh."""

import numpy as np
from scipy.sparse import csr_array

from gcm_bids.core.arrays import Array
from gcm_bids.core.separable import FWHM_PER_SIGMA, MaskedFilter

_REACH = 3.5  # standard deviations
_BOX = 16  # mm; the vertices of a box share their search for paths


def gaussian_filter(mask: Array, voxel_size: Array, fwhm: float) -> MaskedFilter:
    def kernel(axis: int, distance: Array) -> Array:
        return np.exp(-0.5 * (distance * voxel_size[axis] * FWHM_PER_SIGMA / fwhm) ** 2)

    return MaskedFilter(mask, kernel, np.float32)


def mesh_edges(faces: Array) -> Array:
    """(n, 2), each edge both ways, in rising order."""
    edges = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    shape = (edges.max() + 1,) * 2
    numbers = np.ravel_multi_index(tuple(np.vstack([edges, edges[:, ::-1]]).T), shape)  # rows sort far more slowly
    return np.column_stack(np.unravel_index(np.unique(numbers), shape))


def mesh_weights(points: Array, faces: Array, fwhm: float) -> csr_array:
    """A Gaussian of the distance along the mesh, times the area of each vertex. It never jumps across a sulcus."""
    from scipy.sparse.csgraph import dijkstra

    n, sigma, edges = len(points), fwhm / FWHM_PER_SIGMA, mesh_edges(faces)
    touching = csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))
    # Paths along single edges zigzag, and are a tenth too long. Steps over two edges nearly mend that.
    start, end = (touching + touching @ touching).nonzero()
    graph = csr_array((np.linalg.norm(points[start] - points[end], axis=1), (start, end)), shape=(n, n))
    sides = points[faces[:, 1:]] - points[faces[:, :1]]
    areas = np.bincount(faces.ravel(), np.repeat(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1), 3), n)
    boxes, parts = np.unique(points // _BOX, axis=0, return_inverse=True)[1].ravel(), []
    for box in range(boxes.max() + 1):
        sources = np.flatnonzero(boxes == box)
        low, high = points[sources].min(axis=0) - _REACH * sigma, points[sources].max(axis=0) + _REACH * sigma
        near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
        distances = dijkstra(graph[near][:, near], indices=np.searchsorted(near, sources), limit=_REACH * sigma)
        rows, columns = np.nonzero(np.isfinite(distances))
        weights = np.exp(-0.5 * (distances[rows, columns] / sigma) ** 2) * areas[near[columns]]
        parts.append((weights.astype(np.float32), sources[rows], near[columns]))
    weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((weights, (rows, columns)), shape=(n, n))
