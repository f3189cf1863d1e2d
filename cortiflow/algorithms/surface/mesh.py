"""Neighbours, normals, areas and volumes."""

from typing import Any

import numpy as np
from scipy import sparse

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.vectors import Vector, cross, dot
from cortiflow.algorithms.types import BoolArray, FloatArray, Index, IntArray


@subroutine
def corners_of(faces: IntArray, face: int) -> tuple[Index, Index, Index]:
    return np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])


@subroutine
def between(points: FloatArray, start: Index, end: Index) -> Vector:
    return points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]


def coincide(one: FloatArray, other: FloatArray) -> BoolArray:
    """Which vertices of two meshes do. `all` is slow along a short last axis."""
    same = one == other
    return same[:, 0] & same[:, 1] & same[:, 2]


def neighbour_mean(faces: IntArray) -> Any:
    """The sparse matrix that averages each vertex's neighbours, on a closed mesh."""
    rings = Rings(faces)
    counts = np.diff(rings.starts)
    return sparse.csr_array(
        (np.repeat(1 / counts, counts), rings.neighbours.view(np.int32), rings.starts.view(np.int32))
    )


@kernel
def vertex_normals(vertices: FloatArray, faces: IntArray) -> FloatArray:
    normals = np.zeros_like(vertices)
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        x, y, z = cross(between(vertices, a, b), between(vertices, a, c))
        for vertex in (a, b, c):
            normals[vertex, 0] += x
            normals[vertex, 1] += y
            normals[vertex, 2] += z
    for row in range(len(normals)):
        scale = 1 / (np.sqrt(normals[row, 0] ** 2 + normals[row, 1] ** 2 + normals[row, 2] ** 2) + 1e-20)
        for axis in range(3):
            normals[row, axis] *= scale
    return normals


@kernel
def vertex_areas(vertices: FloatArray, faces: IntArray) -> FloatArray:
    """A third of the area of the faces around each vertex."""
    areas = np.zeros(len(vertices))
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        normal = cross(between(vertices, a, b), between(vertices, a, c))
        third = np.sqrt(dot(normal, normal)) * (1 / 6)
        for vertex in (a, b, c):
            areas[vertex] += third
    return areas


@kernel
def vertex_volumes(inner: FloatArray, outer: FloatArray, faces: IntArray) -> FloatArray:
    """A third of the volume of the prisms around each vertex, between two meshes with the same faces."""
    volumes = np.zeros(len(inner))
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        rise_a, rise_b, rise_c = _rise(inner, outer, a), _rise(inner, outer, b), _rise(inner, outer, c)
        ab, ac = between(inner, a, b), between(inner, a, c)
        slanted = (
            (ab[0] - rise_a[0], ab[1] - rise_a[1], ab[2] - rise_a[2]),
            (ac[0] - rise_a[0], ac[1] - rise_a[1], ac[2] - rise_a[2]),
        )
        tetrahedra = dot(cross(ab, ac), rise_a) + dot(cross(slanted[0], slanted[1]), rise_b)
        tetrahedra += dot(cross(between(outer, a, b), between(outer, a, c)), rise_c)
        for vertex in (a, b, c):
            volumes[vertex] += tetrahedra / 18
    return volumes


@subroutine
def _rise(inner: FloatArray, outer: FloatArray, vertex: int) -> Vector:
    return outer[vertex, 0] - inner[vertex, 0], outer[vertex, 1] - inner[vertex, 1], outer[vertex, 2] - inner[vertex, 2]


def gaussian_curvature(vertices: FloatArray, faces: IntArray) -> FloatArray:
    """The angle that the faces around each vertex lack of a full turn, for its area, over two rings of neighbours."""
    corners = vertices[faces]
    onward, back = np.roll(corners, 1, axis=1) - corners, np.roll(corners, 2, axis=1) - corners
    angles = np.arctan2(np.linalg.norm(np.cross(onward, back), axis=2), np.sum(onward * back, axis=2))
    mean, lacking = neighbour_mean(faces), 2 * np.pi - np.bincount(faces.ravel(), angles.ravel())
    return (mean @ (mean @ lacking)) / (mean @ (mean @ vertex_areas(vertices, faces)) + 1e-12)
