"""Distances to a mesh, and cortical thickness."""

import numpy as np
from scipy.spatial import cKDTree

from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.threads import in_parallel, thread_count
from cortiflow.algorithms.surface.mesh import Vector, between, cross, dot
from cortiflow.algorithms.types import FloatArray, IntArray


@inline
def _squared_to_segment(offset: Vector, edge: Vector) -> float:
    along = min(max(dot(offset, edge) / (dot(edge, edge) + 1e-20), 0.0), 1.0)
    return dot(offset, offset) - along * (2 * dot(offset, edge) - along * dot(edge, edge))


@kernel
def _to_faces_around(
    points: FloatArray, nearest: IntArray, vertices: FloatArray, faces: IntArray, starts: IntArray, around: IntArray
) -> FloatArray:
    """From each point to the faces that meet at its nearest vertex."""
    distances = np.empty(len(points))
    for index, point in enumerate(points):
        best = np.inf
        for face in around[starts[nearest[index]] : starts[nearest[index] + 1]]:
            normal = cross(
                between(vertices, faces[face, 0], faces[face, 1]), between(vertices, faces[face, 0], faces[face, 2])
            )
            above, height = dot(normal, normal) > 1e-20, 0.0
            for corner in range(3):
                start = vertices[faces[face, corner - 1]]
                offset = (point[0] - start[0], point[1] - start[1], point[2] - start[2])
                edge = between(vertices, faces[face, corner - 1], faces[face, corner])
                best, height = min(best, _squared_to_segment(offset, edge)), dot(offset, normal)
                above &= dot(cross(edge, offset), normal) >= 0
            if above:
                best = min(best, height**2 / dot(normal, normal))
        distances[index] = np.sqrt(max(best, 0.0))
    return distances


def nearest_vertex(points: FloatArray, vertices: FloatArray) -> IntArray:
    tree = cKDTree(vertices, balanced_tree=False)
    return np.concatenate(in_parallel(lambda part: tree.query(part)[1], np.array_split(points, thread_count())))


def distance_to_mesh(points: FloatArray, vertices: FloatArray, faces: IntArray) -> FloatArray:
    starts = np.concatenate([[0], np.cumsum(np.bincount(faces.ravel()))])
    around = np.argsort(faces.ravel(), kind="stable") // 3
    return _to_faces_around(points, nearest_vertex(points, vertices), vertices, faces, starts, around)


def thickness(white: FloatArray, pial: FloatArray, faces: IntArray) -> FloatArray:
    """The mean of the closest-point distances from white to pial and back (Fischl and Dale 2000)."""
    mean = np.mean(
        in_parallel(lambda pair: distance_to_mesh(pair[0], pair[1], faces), ((white, pial), (pial, white))), axis=0
    )
    return np.where((white == pial).all(axis=1), 0, mean)
