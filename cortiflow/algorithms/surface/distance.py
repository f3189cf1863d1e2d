"""Distances to a mesh, and cortical thickness."""

from itertools import permutations
from typing import Any

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import IN_ORDER, WIDTH, Lanes, across, load, load_four, store, where
from cortiflow.algorithms.numerics.morphology import bounding_box, voxels_of
from cortiflow.algorithms.numerics.nearest_points import nearest_places
from cortiflow.algorithms.numerics.sampling import box_affine, transform, transform_rows
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import coincide
from cortiflow.algorithms.surface.quads import as_quads
from cortiflow.algorithms.surface.vectors import cross, dot
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, Index, IntArray, Shape, spacing_of

_CLOSE_MM = 2.0
_RingArrays = tuple[IntArray, IntArray, IntArray]


@subroutine
def _squared_to_segment(offset: Any, edge: Any) -> Lanes:
    along = min(max(dot(offset, edge) / (dot(edge, edge) + 1e-20), 0.0), 1.0)
    return dot(offset, offset) - along * (2 * dot(offset, edge) - along * dot(edge, edge))


@subroutine
def _squared_to_faces(point: Any, a: Any, b: Any) -> Lanes:
    """Their corners are the origin, a and b."""
    from_a, onward = (point[0] - a[0], point[1] - a[1], point[2] - a[2]), (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    rim = min(min(_squared_to_segment(point, a), _squared_to_segment(point, b)), _squared_to_segment(from_a, onward))
    normal = cross(a, b)
    above = (dot(cross(a, point), normal) >= 0) & (dot(cross(point, b), normal) >= 0)
    above &= (dot(cross(onward, from_a), normal) >= 0) & (dot(normal, normal) > 1e-20)
    return where(above, min(dot(point, normal) * dot(point, normal) / dot(normal, normal), rim), rim)


@kernel
def _to_faces_around(points: FloatArray, nearest: IntArray, vertices: FloatArray, rings: _RingArrays) -> FloatArray:
    """From each point to the faces that meet at its nearest vertex. Both are quads."""
    (starts, neighbours, following), distances = rings, np.empty(len(points))
    edges = np.zeros((2, 3, WIDTH), np.float32)  # of WIDTH faces, from that vertex
    for index in range(len(points)):
        centre, best = load_four(vertices, 4 * nearest[index]), np.inf
        offset, end = load_four(points, 4 * index) - centre, int(starts[nearest[index] + 1])
        for first in range(np.int64(starts[nearest[index]]), end, WIDTH):
            for lane in range(WIDTH):
                entry = np.uint64(min(first + lane, end - 1))
                one, other = (
                    load_four(vertices, 4 * neighbours[entry]) - centre,
                    load_four(vertices, 4 * following[entry]) - centre,
                )
                for axis in range(3):
                    edges[0, axis, lane], edges[1, axis, lane] = one[axis], other[axis]
            a = load(edges, 0), load(edges, WIDTH), load(edges, 2 * WIDTH)
            b = load(edges, 3 * WIDTH), load(edges, 4 * WIDTH), load(edges, 5 * WIDTH)
            squared = _squared_to_faces((offset[0], offset[1], offset[2]), a, b)
            for lane in range(WIDTH):
                best = min(best, squared[lane])
        distances[index] = np.sqrt(max(best, 0.0))
    return distances


@kernel
def _walk_to_nearest(points: FloatArray, vertices: FloatArray, starts: IntArray, neighbours: IntArray) -> IntArray:
    """From each point's own vertex, and from what its neighbours have found, step to ever nearer vertices."""
    nearest, one = np.arange(len(points)).astype(np.uint32), np.uint64(1)
    for two_rings in (False, True):
        for index in range(np.uint64(len(points))):
            point = load_four(points, 4 * np.int64(index))
            best = _ranked(point, vertices, nearest[index])
            for entry in range(starts[index], starts[index + one]):
                best = min(best, _ranked(point, vertices, nearest[neighbours[entry]]))
            while True:
                centre = np.uint32(best)
                for entry in range(starts[centre], starts[centre + one]):
                    near = neighbours[entry]
                    best = min(best, _ranked(point, vertices, near))
                    for further in range(starts[near], starts[near + one] if two_rings else starts[near]):
                        best = min(best, _ranked(point, vertices, neighbours[further]))
                if np.uint32(best) == centre:
                    break
            nearest[index] = centre
    return nearest


@subroutine
def _ranked(point: Lanes, vertices: FloatArray, vertex: Index) -> Index:
    """The squared distance and the vertex as one integer, so that finding the nearest needs no branch."""
    gap = load_four(vertices, 4 * vertex) - point
    return np.int64(np.float32(across(gap * gap)).view(np.int32)) << 32 | np.int64(vertex)


def thickness(white: FloatArray, pial: FloatArray, faces: IntArray) -> FloatArray:
    """The mean of the closest-point distances from white to pial and back (Fischl and Dale 2000).

    Only cortex is measured against: where the pial mesh comes down to the medial wall, it is near but is no pia.
    """
    wall, distances = coincide(white, pial), np.zeros((2, len(white)))
    rings = Rings(faces[~(wall[faces[:, 0]] | wall[faces[:, 1]] | wall[faces[:, 2]])], len(white))
    for distance, (points, vertices) in zip(distances, permutations(map(as_quads, (white, pial))), strict=True):
        nearest = _walk_to_nearest(points, vertices, rings.starts, rings.following)
        distance[:] = _to_faces_around(points, nearest, vertices, (rings.starts, rings.neighbours, rings.following))
    return np.where(wall, 0, np.minimum(distances.mean(axis=0), np.linalg.norm(pial - white, axis=1)))


def nearest_vertex_of_voxels(mask: BoolArray, affine: Affine, vertices: FloatArray) -> IntArray:
    """For the mask's voxels, in the order of `mask[mask]`. Most have a vertex so close that it finds them first."""
    box = bounding_box(mask, 0.0, (1.0, 1.0, 1.0))
    part, affine = np.ascontiguousarray(mask[box]), affine @ box_affine(box)
    voxels = transform_rows(np.linalg.inv(affine), vertices)
    found = _claimed(part.shape, voxels, np.array(spacing_of(affine)))[part.ravel()].astype(int)
    if (far := found < 0).any():
        found[far] = nearest_places(transform(affine, voxels_of(part)[:, far].astype(float)).T, vertices)
    return found


@kernel
def _claimed(shape: Shape, vertices: FloatArray, spacing: FloatArray) -> FloatArray:
    """The nearest vertex of each voxel that has one close by; else -1."""
    (a, b, c), (nx, ny, nz) = _CLOSE_MM / spacing, shape
    room = nx * ny * nz + WIDTH
    found, least = np.full(room, -1, np.float32), np.full(room, _CLOSE_MM**2, np.float32)
    for vertex in range(len(vertices)):
        x, y, z = vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2]
        for k in range(max(int(z - c + 1), 0) // 4 * 4, min(int(z + c + 1), nz), WIDTH):
            up = (load(IN_ORDER, 0) + (k - z)) * spacing[2]
            up = where(load(IN_ORDER, 0) < nz - k, up * up, np.inf)
            for i in range(max(int(x - a + 1), 0), min(int(x + a + 1), nx)):
                for j in range(max(int(y - b + 1), 0), min(int(y + b + 1), ny)):
                    at, gaps = (i * ny + j) * nz + k, up + (((i - x) * spacing[0]) ** 2 + ((j - y) * spacing[1]) ** 2)
                    store(found, at, where(gaps < load(least, at), vertex, load(found, at)))
                    store(least, at, min(gaps, load(least, at)))
    return found[:-WIDTH]
