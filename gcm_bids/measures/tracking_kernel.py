"""The compiled tracker: truncated tensor deflection with fourth-order Runge–Kutta steps."""

import math

from gcm_bids.core.arrays import Array
from gcm_bids.core.compiled import kernel

Vector = tuple[float, float, float]
_LEAST_FA = 0.15
_SHARPEST_TURN = -0.5  # the cosine of 120°


@kernel
def _shifted_product(d: tuple[float, ...], shift: float, v: Vector) -> Vector:
    """(D - shift · I) v"""
    x, y, z = v
    return (
        (d[0] - shift) * x + d[1] * y + d[3] * z,
        d[1] * x + (d[2] - shift) * y + d[4] * z,
        d[3] * x + d[4] * y + (d[5] - shift) * z,
    )


@kernel
def _add(a: Vector, weight: float, b: Vector) -> Vector:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@kernel
def _unit(v: Vector) -> Vector:
    scale = 1 / math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    return scale * v[0], scale * v[1], scale * v[2]


@kernel
def _to_voxels(m: Array, v: Vector) -> Vector:
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


@kernel
def _deflected(field: Array, at: Vector, incoming: Vector, deflect: bool) -> Vector:
    """The direction onwards; NaN outside the grid or where FA is too low."""
    stop = math.nan, math.nan, math.nan
    if not (0 <= at[0] < field.shape[0] - 1 and 0 <= at[1] < field.shape[1] - 1 and 0 <= at[2] < field.shape[2] - 1):
        return stop
    i, j, k = int(at[0]), int(at[1]), int(at[2])
    xx = xy = yy = xz = yz = zz = 0.0
    for corner in range(8):
        a, b, c = i + (corner >> 2), j + (corner >> 1 & 1), k + (corner & 1)
        w = (1 - abs(at[0] - a)) * (1 - abs(at[1] - b)) * (1 - abs(at[2] - c))
        xx, xy, yy = xx + w * field[a, b, c, 0], xy + w * field[a, b, c, 1], yy + w * field[a, b, c, 2]
        xz, yz, zz = xz + w * field[a, b, c, 3], yz + w * field[a, b, c, 4], zz + w * field[a, b, c, 5]
    mean = (xx + yy + zz) / 3
    x, y, z = xx - mean, yy - mean, zz - mean
    spread = x * x + y * y + z * z + 2 * (xy * xy + xz * xz + yz * yz)
    if not 1.5 * spread > _LEAST_FA**2 * (spread + 3 * mean * mean):
        return stop
    # Eigenvalues in closed form. Polynomials in D then project on eigenvectors without finding them.
    size = math.sqrt(spread / 6)
    determinant = x * (y * z - yz * yz) - xy * (xy * z - yz * xz) + xz * (xy * yz - y * xz)
    cosine = math.cos(math.acos(min(1.0, max(-1.0, determinant / (2 * size**3)))) / 3)
    first, third = mean + 2 * size * cosine, mean - size * (cosine + math.sqrt(3 * (1 - cosine * cosine)))
    second, d = 3 * mean - first - third, (xx, xy, yy, xz, yz, zz)
    if not deflect or first - second >= max(second - third, third):
        return _unit(_shifted_product(d, second, _shifted_product(d, third, incoming)))
    whole = _shifted_product(d, 0.0, incoming)
    if third > second - third:
        return _unit(whole)
    along_third = _shifted_product(d, first, _shifted_product(d, second, incoming))
    return _unit(_add(whole, -third / ((third - first) * (third - second)), along_third))


@kernel
def trace(
    field: Array, step: Array, starts: Array, directions: Array, deflect: bool, points: Array, counts: Array
) -> None:
    """Fill `points`, (n, most, 3), in voxels, and their `counts`. `step` turns a world direction into one step."""
    for line in range(len(starts)):
        at = starts[line, 0], starts[line, 1], starts[line, 2]
        heading = directions[line, 0], directions[line, 1], directions[line, 2]
        for count in range(points.shape[1]):
            points[line, count, 0], points[line, count, 1], points[line, count, 2] = at
            counts[line] = count + 1
            k1 = _deflected(field, at, heading, deflect)
            k2 = _deflected(field, _add(at, 0.5, _to_voxels(step, k1)), heading, deflect)
            k3 = _deflected(field, _add(at, 0.5, _to_voxels(step, k2)), heading, deflect)
            k4 = _deflected(field, _add(at, 1.0, _to_voxels(step, k3)), heading, deflect)
            onwards = _unit(_add(_add(_add(k1, 2.0, k2), 2.0, k3), 1.0, k4))
            if not onwards[0] * heading[0] + onwards[1] * heading[1] + onwards[2] * heading[2] > _SHARPEST_TURN:
                break
            at, heading = _add(at, 1.0, _to_voxels(step, onwards)), onwards
