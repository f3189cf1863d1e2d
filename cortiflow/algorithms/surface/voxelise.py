"""Which voxels lie within a closed mesh."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Shape

_NUDGE = np.array([1.3e-5, 0.7e-5, 0.0])  # keeps the rays off edges and vertices


@kernel
def _mark_crossings(vertices: FloatArray, faces: IntArray, steps: IntArray) -> None:
    """Along each ray of the last axis: +1 at the first voxel after an entry, -1 after an exit."""
    for face in range(len(faces)):
        p, q, r = vertices[faces[face, 0]], vertices[faces[face, 1]], vertices[faces[face, 2]]
        area = (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])
        low = (np.ceil(min(p[0], q[0], r[0])), np.ceil(min(p[1], q[1], r[1])))
        high = (max(p[0], q[0], r[0]), max(p[1], q[1], r[1]))
        for i in range(max(int(low[0]), 0), min(int(high[0]) + 1, steps.shape[0])):
            for j in range(max(int(low[1]), 0), min(int(high[1]) + 1, steps.shape[1])):
                u = ((q[0] - i) * (r[1] - j) - (q[1] - j) * (r[0] - i)) / area
                v = ((r[0] - i) * (p[1] - j) - (r[1] - j) * (p[0] - i)) / area
                if u >= 0 and v >= 0 and u + v <= 1:
                    k = max(int(np.ceil(u * p[2] + v * q[2] + (1 - u - v) * r[2])), 0)
                    if k < steps.shape[2]:
                        steps[i, j, k] += 1 if area < 0 else -1


def voxelise(vertices: FloatArray, faces: IntArray, shape: Shape) -> BoolArray:
    """The voxels whose centre the mesh winds around, either way. Vertices are in voxels."""
    steps = np.zeros(shape, np.int8)
    _mark_crossings(np.ascontiguousarray(vertices + _NUDGE, float), np.ascontiguousarray(faces, np.int32), steps)
    return np.cumsum(steps, axis=2, dtype=np.int8) != 0
