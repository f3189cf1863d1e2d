"""Which voxels and points lie within a closed mesh."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, bits, load, lowest_bit
from cortiflow.algorithms.surface.mesh import corners_of
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Shape

_NUDGE = np.array([1.3e-5, 0.7e-5, 0.0])  # keeps the rays off edges and vertices
_RAY_X, _RAY_Y = 0.5 + np.pi * 1e-5, 0.5 + np.e * 1e-5  # the same, and the four rays of a voxel get whole coordinates
_RAYS = np.indices((2, 4), np.float32).ravel()  # those that are tested at once


@kernel
def _wind(vertices: FloatArray, faces: IntArray, steps: IntArray) -> None:
    """Along each ray of the last axis: +1 at the first voxel after an entry, -1 after an exit; then their sums."""
    nx, ny, nz = steps.shape
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        px, py, qx, qy = vertices[a, 0], vertices[a, 1], vertices[b, 0], vertices[b, 1]
        rx, ry = vertices[c, 0], vertices[c, 1]
        left, right = max(int(np.ceil(min(px, qx, rx))), 0), min(int(max(px, qx, rx)) + 1, nx)
        back, front = max(int(np.ceil(min(py, qy, ry))), 0), min(int(max(py, qy, ry)) + 1, ny)
        area = (qx - px) * (ry - py) - (qy - py) * (rx - px)
        for i in range(left, right if back < front else left):
            for j in range(back, front):
                u = ((qx - i) * (ry - j) - (qy - j) * (rx - i)) / area
                v = ((rx - i) * (py - j) - (ry - j) * (px - i)) / area
                if (u >= 0) & (v >= 0) & (u + v <= 1):
                    k = max(int(np.ceil(u * vertices[a, 2] + v * vertices[b, 2] + (1 - u - v) * vertices[c, 2])), 0)
                    if k < nz:
                        steps[i, j, k] += 1 if area < 0 else -1
    for i in range(nx):
        for j in range(ny):
            winding = 0
            for k in range(nz):
                winding += steps[i, j, k]
                steps[i, j, k] = winding


def voxelise(vertices: FloatArray, faces: IntArray, shape: Shape) -> BoolArray:
    """The voxels whose centre the mesh winds around, either way. Vertices are in voxels."""
    steps = np.zeros(shape, np.int8)
    _wind(np.ascontiguousarray(vertices + _NUDGE, float), np.ascontiguousarray(faces, np.int32), steps)
    return steps != 0


@subroutine
def _rays_between(p: float, q: float, r: float, offset: float, voxels: int) -> tuple[int, int]:
    """Along one axis, the first ray that lies between a face's corners, and the first beyond them."""
    return max(int(2 * min(p, q, r) + offset + 1), 0), min(int(2 * max(p, q, r) + offset + 1), 2 * voxels)


@subroutine
def _seen_from(x: Lanes, y: Lanes, vertices: FloatArray, vertex: int) -> tuple[Lanes, Lanes]:
    return 2 * vertices[vertex, 0] - x + _RAY_X, 2 * vertices[vertex, 1] - y + _RAY_Y


@subroutine
def _left_of(area: Lanes, start: int, end: int) -> int:
    """A bit for each ray that passes to the left of an edge. One right on it goes to just one of the two faces."""
    return bits(area > 0) | bits(area == 0) * (start < end)


@kernel
def _cover(vertices: FloatArray, faces: IntArray, shares: FloatArray) -> None:
    """As `_wind`, with four rays a voxel, and with each entry and exit divided between the two voxels it lies in."""
    nx, ny, nz = shares.shape
    flat, quarter = shares.ravel(), np.float32(0.25)
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        left, right = _rays_between(vertices[a, 0], vertices[b, 0], vertices[c, 0], _RAY_X, nx)
        back, front = _rays_between(vertices[a, 1], vertices[b, 1], vertices[c, 1], _RAY_Y, ny)
        for i in range(left, right, 2):
            for j in range(back, front, 4):
                x, y = load(_RAYS, 0) + i, load(_RAYS, WIDTH) + j
                p, q, r = _seen_from(x, y, vertices, a), _seen_from(x, y, vertices, b), _seen_from(x, y, vertices, c)
                u, v, w = q[0] * r[1] - q[1] * r[0], r[0] * p[1] - r[1] * p[0], p[0] * q[1] - p[1] * q[0]
                sides = _left_of(u, b, c), _left_of(v, c, a), _left_of(w, a, b)
                hits = ~(sides[0] ^ sides[1] | sides[0] ^ sides[2]) & bits((x < right) & (y < front))
                depths: Lanes = (u * vertices[a, 2] + v * vertices[b, 2] + w * vertices[c, 2]) / (u + v + w)
                depths = min(max(depths + 0.5, 0), nz - 1.001)
                while hits:
                    lane, hits = lowest_bit(hits), hits & hits - 1
                    depth, step = int(depths[lane]), -quarter if sides[0] >> lane & 1 else quarter
                    at = np.uint64(((i + (lane >> 2) >> 1) * ny + (j + (lane & 3) >> 1)) * nz + depth)
                    beyond = step * (depths[lane] - np.float32(depth))
                    flat[at] += step - beyond
                    flat[at + np.uint64(1)] += beyond
    for i in range(nx):
        for k in range(1, nz):
            for j in range(ny):
                shares[i, j, k] += shares[i, j, k - 1]


def shares_within(vertices: FloatArray, faces: IntArray, shape: Shape) -> FloatArray:
    """The share of each voxel within a mesh whose faces look outwards. What it encloses twice counts twice."""
    shares = np.zeros(shape, np.float32)
    _cover(np.ascontiguousarray(vertices, np.float32), np.ascontiguousarray(faces, np.int32), shares)
    return shares


@kernel
def _windings(vertices: FloatArray, faces: IntArray, points: FloatArray, firsts: IntArray, ny: int) -> IntArray:
    """The points are sorted by their column of the grid, and `firsts` says where those of each column start."""
    windings = np.zeros(len(points), np.int32)
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        px, py, qx, qy = vertices[a, 0], vertices[a, 1], vertices[b, 0], vertices[b, 1]
        rx, ry = vertices[c, 0], vertices[c, 1]
        back, front = int(min(py, qy, ry)), int(max(py, qy, ry)) + 1
        for i in range(int(min(px, qx, rx)), int(max(px, qx, rx)) + 1):
            for n in range(firsts[i * ny + back], firsts[i * ny + front]):
                x, y = points[n, 0], points[n, 1]
                u, v = (qx - x) * (ry - y) - (qy - y) * (rx - x), (rx - x) * (py - y) - (ry - y) * (px - x)
                w = (px - x) * (qy - y) - (py - y) * (qx - x)
                if min(u, v, w) > 0 or max(u, v, w) < 0:
                    height = (u * vertices[a, 2] + v * vertices[b, 2] + w * vertices[c, 2]) / (u + v + w)
                    windings[n] += (height > points[n, 2]) * (1 if u > 0 else -1)
    return windings


def encloses(vertices: FloatArray, faces: IntArray, points: FloatArray) -> BoolArray:
    """Which of these points the mesh winds around. It is exact, also where the mesh is thinner than a voxel."""
    corner = np.array(
        [min(one.min(), other.min(initial=np.inf)) for one, other in zip(vertices.T, points.T, strict=True)]
    )
    vertices, points = vertices - corner, points - corner + _NUDGE
    nx, ny = (int(max(vertices[:, axis].max(), points[:, axis].max(initial=0))) + 1 for axis in (0, 1))
    columns = points[:, 0].astype(int) * ny + points[:, 1].astype(int)
    order, firsts = np.argsort(columns, kind="stable"), np.bincount(columns + 1, minlength=nx * ny + 1).cumsum()
    inside = np.empty(len(points), bool)
    inside[order] = _windings(vertices, np.ascontiguousarray(faces, np.int32), points[order], firsts, ny) != 0
    return inside
