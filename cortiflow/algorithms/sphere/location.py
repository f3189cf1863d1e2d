"""Where points lie on a mesh of the unit sphere."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel, subroutine
from cortiflow.algorithms.surface.mesh import corners_of
from cortiflow.algorithms.surface.vectors import Vector, cross, dot
from cortiflow.algorithms.types import FloatArray, IntArray

_LONGEST_WALK = 200  # faces; only a folded mesh can lead a walk in circles


@kernel
def on_sphere(points: FloatArray) -> FloatArray:
    unit = np.empty_like(points)
    for index in range(len(points)):
        scale = 1 / (np.sqrt(dot(_row(points, index), _row(points, index))) + 1e-30)
        for axis in range(3):
            unit[index, axis] = points[index, axis] * scale
    return unit


@dataclass(frozen=True)
class Places:
    faces: IntArray
    corners: IntArray  # (n, 3): the vertices of each face
    weights: FloatArray  # barycentric

    def blend(self, values: np.ndarray) -> FloatArray:
        columns = np.ascontiguousarray(values, float).reshape(len(values), -1)
        return _blended(columns, self.corners, self.weights).reshape(-1, *values.shape[1:])

    def vote(self, labels: IntArray) -> IntArray:
        """The label with the largest weight."""
        held = labels[self.corners]
        chosen, mixed = held[:, 0].copy(), np.flatnonzero((held[:, 0] != held[:, 1]) | (held[:, 0] != held[:, 2]))
        held, weights = held[mixed], self.weights[mixed]
        votes = np.stack([np.sum(weights * (held == held[:, [corner]]), axis=1) for corner in range(3)])
        chosen[mixed] = held[np.arange(len(held)), votes.argmax(axis=0)]
        return chosen


class Globe:
    """A closed mesh whose faces look outwards."""

    def __init__(self, vertices: FloatArray, faces: IntArray) -> None:
        self.vertices, self.faces = (
            on_sphere(np.ascontiguousarray(vertices, float)),
            np.ascontiguousarray(faces, np.int32),
        )
        self._across, self._cells = _faces_across(self.faces, len(vertices)), _cells(self.vertices, self.faces)

    def locate(self, points: FloatArray, near: Places | None = None) -> Places:
        """Walk from face to face, starting `near` where the points were."""
        points = on_sphere(np.ascontiguousarray(points, float))
        found = near.faces.copy() if near else _first_faces(points, self._cells)
        weights = _walk(points, self.vertices, self.faces, self._across, found)
        return Places(found, self.faces.take(found, axis=0), weights)


@subroutine
def _row(points: FloatArray, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@inline
def _cell(points: FloatArray, index: int, size: int) -> tuple[int, int, int]:
    half = size / 2.001
    return int((points[index, 0] + 1) * half), int((points[index, 1] + 1) * half), int((points[index, 2] + 1) * half)


@kernel
def _cells(vertices: FloatArray, faces: IntArray) -> IntArray:
    """A face in each cell of a cube around the sphere, or -1."""
    size = 2 + int(np.sqrt(len(vertices)) / 6)
    cells = np.full((size, size, size), -1, np.int32)
    for face in range(len(faces)):
        cells[_cell(vertices, faces[face, 0], size)] = face
    return cells


@kernel
def _first_faces(points: FloatArray, cells: IntArray) -> IntArray:
    found, size = np.zeros(len(points), np.int32), len(cells)
    for index in range(len(points)):
        i, j, k = _cell(points, index, size)
        face, reach = cells[i, j, k], 0
        while face < 0:
            reach += 1
            for a in range(max(i - reach, 0), min(i + reach + 1, size)):
                for b in range(max(j - reach, 0), min(j + reach + 1, size)):
                    for c in range(max(k - reach, 0), min(k + reach + 1, size)):
                        face = max(face, cells[a, b, c])
        found[index] = face
    return found


@kernel
def _faces_across(faces: IntArray, count: int) -> IntArray:
    """For each corner, the face beyond the opposite edge."""
    last, earlier = np.full(count, -1, np.int32), np.empty(faces.size, np.int32)  # each vertex's corners, as a chain
    onward, across = np.empty(faces.size, np.int32), np.empty(faces.shape, np.int32)  # and where their edges lead
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        for corner, own, following in ((3 * face, a, b), (3 * face + 1, b, c), (3 * face + 2, c, a)):
            earlier[corner], last[own], onward[corner] = last[own], corner, following
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        for corner, (start, end) in enumerate(((c, b), (a, c), (b, a))):
            other = last[start]
            while other >= 0 and onward[np.uint32(other)] != end:
                other = earlier[np.uint32(other)]
            across[face, corner] = other // 3 if other >= 0 else face
    return across


@kernel
def _walk(points: FloatArray, vertices: FloatArray, faces: IntArray, across: IntArray, found: IntArray) -> FloatArray:
    weights = np.empty((len(points), 3))
    for index in range(len(points)):
        point, face = _row(points, index), found[index]
        for _ in range(_LONGEST_WALK):
            found[index] = face
            first, second, third = corners_of(faces, face)
            a, b, c = _row(vertices, first), _row(vertices, second), _row(vertices, third)
            u, v, w = dot(point, cross(b, c)), dot(point, cross(c, a)), dot(point, cross(a, b))
            if min(u, v, w) >= -1e-14:
                break
            face = across[face, 0 if u <= min(v, w) else 1 if v <= w else 2]
        u, v, w = max(u, 1e-30), max(v, 1e-30), max(w, 1e-30)
        weights[index, 0], weights[index, 1], weights[index, 2] = u / (u + v + w), v / (u + v + w), w / (u + v + w)
    return weights


@kernel
def _blended(values: FloatArray, corners: IntArray, weights: FloatArray) -> FloatArray:
    blended = np.empty((len(corners), values.shape[1]))
    for index in range(len(corners)):
        (a, b, c), (u, v, w) = corners_of(corners, index), _row(weights, index)
        for column in range(values.shape[1]):
            blended[index, column] = 0.0 + u * values[a, column] + v * values[b, column] + w * values[c, column]
    return blended
