"""A mesh in a picture: where a plane cuts it, and which vertex each pixel sees."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.surface.mesh import corners_of
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray


@kernel
def draw_section(
    vertices: FloatArray, faces: IntArray, axis: int, corner: FloatArray, zoom: float, out: BoolArray
) -> None:
    """Mark the pixels of `out` where a plane of voxels cuts these faces, as it must each of them.

    `out` starts at the voxel `corner`, and spans the two other axes, enlarged.
    """
    u, v, position = (1 if axis == 0 else 0), (1 if axis == 2 else 2), corner[axis]
    ends = np.empty((2, 2))
    for face in range(len(faces)):
        found = 0
        for edge in range(3):
            a, b = faces[face, edge - 1], faces[face, edge]
            if (vertices[a, axis] < position) != (vertices[b, axis] < position):
                share = (position - vertices[a, axis]) / (vertices[b, axis] - vertices[a, axis])
                ends[found, 0] = (vertices[a, u] + share * (vertices[b, u] - vertices[a, u]) - corner[u] + 0.5) * zoom
                ends[found, 1] = (vertices[a, v] + share * (vertices[b, v] - vertices[a, v]) - corner[v] + 0.5) * zoom
                found += 1
        across, down = ends[1, 0] - ends[0, 0], ends[1, 1] - ends[0, 1]
        steps = int(max(abs(across), abs(down))) + 1
        for step in range(steps + 1):
            i, j = int(ends[0, 0] + across * step / steps), int(ends[0, 1] + down * step / steps)
            if 0 <= i < out.shape[0] and 0 <= j < out.shape[1]:
                out[i, j] = True


@kernel
def visible_vertices(points: FloatArray, faces: IntArray, height: int, width: int) -> IntArray:
    """For each pixel the nearest corner of the foremost face, or -1. Points (3, n) are row, column and depth."""
    seen, depth = np.full((height, width), -1, np.int32), np.full((height, width), np.inf)
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        ai, aj, bi, bj, ci, cj = points[0, a], points[1, a], points[0, b], points[1, b], points[0, c], points[1, c]
        top, bottom = max(int(np.ceil(min(ai, bi, ci))), 0), min(int(max(ai, bi, ci)) + 1, height)
        left, right = max(int(np.ceil(min(aj, bj, cj))), 0), min(int(max(aj, bj, cj)) + 1, width)
        area = (bi - ai) * (cj - aj) - (bj - aj) * (ci - ai)
        if area <= 0:  # it looks away
            continue
        for i in range(top, bottom):
            for j in range(left, right):
                u = ((bi - i) * (cj - j) - (bj - j) * (ci - i)) * (1 / area)
                v = ((ci - i) * (aj - j) - (cj - j) * (ai - i)) * (1 / area)
                w = 1 - u - v
                z = u * points[2, a] + v * points[2, b] + w * points[2, c]
                if (min(u, v, w) >= 0) & (z < depth[i, j]):
                    depth[i, j], seen[i, j] = z, a if u >= max(v, w) else b if v >= w else c
    return seen
