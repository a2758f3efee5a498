"""Maps of surface data: on the inflated cortex where a mesh is at hand, else along the file's order."""

import math
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgb

from gcm_bids.core.arrays import Array
from gcm_bids.model.meshes import N_VERTICES, load_mesh
from gcm_bids.model.surface import Surface
from gcm_bids.reports.figures import style

_TILE = np.array([200, 280])  # pixels
_ZOOM = 1.5  # pixels per mm of the subcortex
_HIDDEN = 10  # mm behind the nearest surface


def draw_cortex(axes: Axes, surface: Surface, values: Array, colours: ScalarMappable, seed: Array | None) -> None:
    shown = np.where(values[:, None] != 0, colours.to_rgba(values)[:, :3], 0.75)
    if seed is not None:
        shown[seed > 0] = to_rgb(style.SEED)
    if not surface.mesh:
        axes.scatter(np.flatnonzero(surface.mask), values, s=4, c=shown, linewidths=0)
        axes.text(
            0,
            -0.04,
            "No mesh is at hand, so places are in the file's order.",
            va="top",
            size=style.SMALL,
            transform=axes.transAxes,
        )
        return
    by_place, tiles = surface.unmask(shown, 0.9), {}
    for key, places in surface.hemispheres().items():
        by_vertex = np.full((N_VERTICES[surface.mesh], 3), 0.9)
        by_vertex[surface.models.vertex[places]] = by_place[places]
        for side in (-1, 1):  # seen from the left, then from the right
            vertex, shade = _view(surface.mesh, key, side)
            name = f"{key} {'lateral' if (side < 0) == (key == 'L') else 'medial'}"
            tiles[name] = np.where(vertex[..., None] < 0, 1, by_vertex[vertex] * shade[..., None])
    if subcortex := surface.subcortex():
        strength = np.where(seed > 0, np.inf, np.abs(values)) if seed is not None else np.abs(values)
        tiles["subcortex from above"] = _from_above(
            subcortex[0].coordinates(), strength[subcortex[1]], shown[subcortex[1]], subcortex[0].voxel_size.max()
        )
    axes.imshow(np.hstack(list(tiles.values())), origin="lower", interpolation="antialiased")
    for position, name in enumerate(tiles):
        axes.text(
            (position + 0.5) / len(tiles),
            -0.02,
            name,
            ha="center",
            va="top",
            size=style.SMALL,
            transform=axes.transAxes,
        )


def cortex_pixels(surface: Surface) -> tuple[Array, Array]:
    """The views of the cortex side by side: the column at each pixel, or -1, and its grey."""
    assert surface.mesh
    column, columns, greys = surface.unmask(np.arange(surface.n_columns), -1), [], []
    for key, places in surface.hemispheres().items():
        by_vertex = np.full(N_VERTICES[surface.mesh] + 1, -1)
        by_vertex[surface.models.vertex[places]] = column[places]
        for vertex, shade in (_view(surface.mesh, key, side) for side in (-1, 1)):
            columns.append(by_vertex[vertex])
            greys.append(0.8 * shade)
    return np.hstack(columns), np.hstack(greys)


@cache
def _view(mesh: str, hemisphere: str, side: int) -> tuple[Array, Array]:
    """The vertex at each pixel, or -1, and its shade. Painting 65,000 faces for each map would take seconds."""
    from scipy.spatial import KDTree

    points, faces = load_mesh(mesh, "inflated", hemisphere)
    of_faces = np.cross(points[faces[:, 1]] - points[faces[:, 0]], points[faces[:, 2]] - points[faces[:, 0]])
    normals = np.column_stack([np.bincount(faces.ravel(), np.repeat(axis, 3)) for axis in of_faces.T])
    facing = side * normals[:, 0] / np.linalg.norm(normals, axis=1)
    flat = (points[:, 1:] - (points.min(axis=0) + points.max(axis=0))[1:] / 2) * [side, 1]
    flat *= 0.95 * (_TILE[::-1] / np.ptp(flat, axis=0)).min()
    visible, pixels = np.flatnonzero(facing > 0), np.moveaxis(np.indices(tuple(_TILE))[::-1], 0, -1) - _TILE[::-1] / 2
    distances, nearest = KDTree(flat[visible]).query(pixels, 6)
    depth, spacing = side * points[visible[nearest], 0], np.linalg.norm(flat[faces[:, 0]] - flat[faces[:, 1]], axis=1)
    distances[depth < depth.max(axis=-1, keepdims=True) - _HIDDEN] += 0.5 * spacing.mean()
    vertex = visible[np.take_along_axis(nearest, distances.argmin(axis=-1)[..., None], -1)[..., 0]]
    return np.where(distances.min(axis=-1) < 1.6 * spacing.mean(), vertex, -1), 0.6 + 0.4 * facing[vertex]


def _from_above(points: Array, strength: Array, colours: Array, voxel_size: float) -> Array:
    """The strongest voxel in each column, with left on the left."""
    tile, rising = np.ones((*_TILE, 3)), np.argsort(strength)
    corners = (points[rising, 1::-1] - (points.min(axis=0) + points.max(axis=0))[1::-1] / 2) * _ZOOM + _TILE / 2
    steps = np.argwhere(np.ones((math.ceil(voxel_size * _ZOOM) + 1,) * 2))
    rows, columns = np.clip(corners[:, None] + steps, 0, _TILE - 1).astype(int).reshape(-1, 2).T
    tile[rows, columns] = np.repeat(colours[rising], len(steps), axis=0)
    return tile
