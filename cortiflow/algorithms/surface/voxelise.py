"""Which voxels and points lie within a closed mesh."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import (
    IN_ORDER,
    WIDTH,
    Lanes,
    bits,
    floor,
    load,
    load_four,
    lowest_bit,
    store,
    where,
)
from cortiflow.algorithms.numerics.layout import transpose
from cortiflow.algorithms.numerics.shuffles import transposed
from cortiflow.algorithms.surface.mesh import corners_of
from cortiflow.algorithms.surface.quads import as_quads, load_eight
from cortiflow.algorithms.surface.vectors import Vector
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Shape

_NUDGE = np.array([1.3e-5, 0.7e-5, 0.0])  # keeps the rays off edges and vertices
_RAY_X, _RAY_Y = 0.5 + np.pi * 1e-5, 0.5 + np.e * 1e-5  # the same, and the four rays of a voxel get whole coordinates
_HELD = 64  # rays whose hits are the bits of one word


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
def _threshold(start: Vector, end: Vector) -> Lanes:
    """What the area of an edge and a ray must exceed. A ray right on it goes to just one of the edge's two faces."""
    return where((start[0] < end[0]) | ((start[0] == end[0]) & (start[1] < end[1])), -1e-30, 0)


@subroutine
def _hits(x: Lanes, y: Lanes, a: Vector, b: Vector, c: Vector) -> tuple[Lanes, Lanes]:
    """For rays along the last axis: 1 where they enter a face, -1 where they leave and else 0; and at what depth."""
    p, q, r = (a[0] - x, a[1] - y), (b[0] - x, b[1] - y), (c[0] - x, c[1] - y)
    u, v, w = q[0] * r[1] - q[1] * r[0], r[0] * p[1] - r[1] * p[0], p[0] * q[1] - p[1] * q[0]
    left = u > _threshold(b, c)
    missed = (left ^ (v > _threshold(c, a))) | (left ^ (w > _threshold(a, b)))
    return where(missed, 0, where(left, -1, 1)), (u * a[2] + v * b[2] + w * c[2]) / (u + v + w)


@subroutine
def _among_rays(quads: FloatArray, faces: IntArray, first: int) -> Vector:
    """One corner of WIDTH faces, where the rays have whole coordinates."""
    x, y, z, _ = transposed(load_eight(quads, faces, first, 3))
    return 2 * x + _RAY_X, 2 * y + _RAY_Y, z + 0.5


@subroutine
def _rays_between(p: Lanes, q: Lanes, r: Lanes, voxels: int) -> tuple[Lanes, Lanes]:
    """Along one axis, the first ray that lies between a face's corners, and the first beyond them."""
    return max(floor(min(min(p, q), r)) + 1, 0), min(floor(max(max(p, q), r)) + 1, 2 * voxels)


@subroutine
def _add_hits(hits: int, found: FloatArray, nz: int, flat: FloatArray) -> None:
    while hits:
        n, hits = np.uint64(lowest_bit(hits)), hits & hits - 1
        at = np.uint64(int(found[0, n]) * nz + int(found[1, n]))
        flat[at] += found[2, n]
        flat[at + np.uint64(1)] += found[3, n]


@kernel
def _cover(quads: FloatArray, faces: IntArray, shares: FloatArray) -> None:
    """As `_wind`, with four rays a voxel, and with each entry and exit divided between the two voxels it lies in.

    WIDTH faces go through their rays together. `faces` is flat.
    """
    (nx, ny, nz), flat = shares.shape, shares.ravel()
    found = np.empty((4, _HELD), np.float32)  # each ray's column and voxel, and what it adds to that and the next
    group = np.zeros(3 * WIDTH, np.uint32)
    for first in range(0, len(faces), len(group)):
        for n in range(3 * WIDTH):  # the last group is filled up with faces of no size
            group[n] = faces[np.uint64(first + n)] if first + n < len(faces) else 0
        a, b, c = _among_rays(quads, group, 0), _among_rays(quads, group, 1), _among_rays(quads, group, 2)
        (left, right), (back, front) = _rays_between(a[0], b[0], c[0], nx), _rays_between(a[1], b[1], c[1], ny)
        x, y, hits, held, going = left, back, 0, 0, bits((left < right) & (back < front))
        while going:
            signs, depths = _hits(x, y, a, b, c)
            depths = min(max(depths, 0), nz - 1.001)
            beyond = 0.25 * signs * (depths - floor(depths))
            store(found, held, floor(x * 0.5) * ny + floor(y * 0.5))
            store(found, _HELD + held, depths)
            store(found, 2 * _HELD + held, 0.25 * signs - beyond)
            store(found, 3 * _HELD + held, beyond)
            hits, held = hits | (going & bits(abs(signs) > 0)) << held, held + WIDTH
            x, y = where(y + 1 < front, x, x + 1), where(y + 1 < front, y + 1, back)
            going &= bits(x < right)
            if held == _HELD:
                _add_hits(hits, found, nz, flat)
                hits = held = 0
        _add_hits(hits, found, nz, flat)
    turned = np.empty((nz, ny), np.float32)  # the sums along the rays vectorise across them
    for i in range(nx):
        transpose(flat, i * ny * nz, nz, ny, nz, turned.ravel(), 0, ny)
        for k in range(1, nz):
            for j in range(ny):
                turned[k, j] += turned[k - 1, j]
        transpose(turned.ravel(), 0, ny, nz, ny, flat, i * ny * nz, nz)


def shares_within(vertices: FloatArray, faces: IntArray, shape: Shape) -> FloatArray:
    """The share of each voxel within a mesh whose faces look outwards. What it encloses twice counts twice."""
    shares, corners = np.zeros(shape, np.float32), np.ascontiguousarray(faces, np.int32).ravel()
    _cover(as_quads(vertices), corners.view(np.uint32), shares)
    return shares


@kernel
def _windings(vertices: FloatArray, faces: IntArray, points: FloatArray, firsts: IntArray, ny: int) -> FloatArray:
    """The points (3, n) are sorted by their column of the grid, and `firsts` says where those of each column start."""
    room, windings = points.shape[1], np.zeros(points.shape[1], np.float32)
    for face in range(len(faces)):
        one, two, three = corners_of(faces, face)
        p, q, r = load_four(vertices, 4 * one), load_four(vertices, 4 * two), load_four(vertices, 4 * three)
        low, high, zero = min(min(p, q), r), max(max(p, q), r), load(points, 0) * 0
        for i in range(int(low[0]), int(high[0]) + 1):
            end = firsts[i * ny + int(high[1]) + 1]
            for n in range(firsts[i * ny + int(low[1])], end, WIDTH):
                a, b, c = (
                    (zero + p[0], zero + p[1], p[2]),
                    (zero + q[0], zero + q[1], q[2]),
                    (zero + r[0], zero + r[1], r[2]),
                )
                signs, depths = _hits(load(points, n), load(points, room + n), a, b, c)
                counted = (depths > load(points, 2 * room + n)) & (load(IN_ORDER, 0) < end - n)
                store(windings, n, load(windings, n) + where(counted, signs, 0))
    return windings


def encloses(vertices: FloatArray, faces: IntArray, points: FloatArray) -> BoolArray:
    """Which of these points the mesh winds around, also where it is thinner than a voxel."""
    corner = np.array(
        [min(one.min(), other.min(initial=np.inf)) for one, other in zip(vertices.T, points.T, strict=True)]
    )
    quads, along = as_quads(vertices - corner), np.array((points - corner).T, np.float32, order="C")
    nx, ny = (int(max(quads[:, axis].max(), along[axis].max(initial=0))) + 1 for axis in (0, 1))
    columns = along[0].astype(int) * ny + along[1].astype(int)
    order, firsts = np.argsort(columns, kind="stable"), np.bincount(columns + 1, minlength=nx * ny + 1).cumsum()
    ordered, inside = np.pad(along.take(order, axis=1), ((0, 0), (0, WIDTH))), np.empty(len(points), bool)
    inside[order] = _windings(quads, np.ascontiguousarray(faces, np.int32), ordered, firsts, ny)[:-WIDTH] != 0
    return inside
