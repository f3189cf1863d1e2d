"""Open the faces of a spherical map that are folded over or crushed, as those of a gyrus with a narrow neck are.

The faces around a vertex have a fixed sum of signed areas, so the least sum of their squares has them all positive.
"""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.surface.diffusion import Rings, around
from cortiflow.algorithms.surface.mesh import between
from cortiflow.algorithms.surface.vectors import cross, dot
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_ATTEMPTS = 50
_TOLERANCE = 0.3  # slivers that may stay, for each attempt made
_PATIENCE, _SLACK, _FEW = 4, 1.5, 2e-4  # attempts without a real gain, after which this share of the faces may stay
_SLIVER = 1e-3  # of a mean face; a much thinner one could turn over when it is stored
_SHAPE = 0.04  # the weight of short edges beside even areas
_SWEEPS, _OVERSHOOT = 10, 1.7


@kernel
def folded_faces(sphere: FloatArray, faces: IntArray, sliver: float) -> BoolArray:
    folded, least = np.empty(len(faces), np.bool_), sliver * 8 * np.pi / len(faces)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        x, y, z = cross(between(sphere, a, b), between(sphere, a, c))
        folded[face] = not x * sphere[a, 0] + y * sphere[a, 1] + z * sphere[a, 2] > least
    return folded


def flipped_share(sphere: FloatArray, faces: IntArray) -> float:
    return float(folded_faces(sphere, faces, 0.0).mean())


def unfolded(sphere: FloatArray, faces: IntArray, rings: Rings) -> FloatArray:
    """Relax the vertices around each such face, in a patch that widens until hardly any is left, or they stay."""
    sphere, counts = sphere.copy(), list[int]()
    for attempt in range(_ATTEMPTS):
        folded = np.flatnonzero(folded_faces(sphere, faces, _SLIVER))
        counts.append(folded.size)
        stalled = attempt >= _PATIENCE and max(folded.size, counts[-1 - _PATIENCE]) <= _SLACK * min(counts)
        if folded.size <= attempt * _TOLERANCE or (stalled and folded.size < _FEW * len(faces)):
            break
        patch = around(faces[folded].ravel(), rings.starts, rings.neighbours, 2 + attempt // 5)
        _even_out(sphere, patch, rings.starts, rings.neighbours, rings.following, _SWEEPS * (attempt + 1))
    return sphere


@kernel
def _even_out(
    sphere: FloatArray, patch: IntArray, starts: IntArray, neighbours: IntArray, following: IntArray, sweeps: int
) -> None:
    """Newton's step for each vertex in turn, in the plane that touches the sphere there."""
    for _ in range(sweeps):
        for vertex in patch:
            up = (sphere[vertex, 0], sphere[vertex, 1], sphere[vertex, 2])
            east = cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.7 else (0.0, 1.0, 0.0))
            length = np.sqrt(dot(east, east))
            east = (east[0] / length, east[1] / length, east[2] / length)
            north = cross(up, east)
            xx = xy = yy = push_x = push_y = sum_x = sum_y = 0.0
            for entry in range(starts[vertex], starts[vertex + 1]):
                b, c = between(sphere, vertex, neighbours[entry]), between(sphere, vertex, following[entry])
                bx, by, cx, cy = dot(b, east), dot(b, north), dot(c, east), dot(c, north)
                area, x, y = bx * cy - by * cx, by - cy, cx - bx  # and its slope as the vertex moves
                xx, xy, yy, push_x, push_y = xx + x * x, xy + x * y, yy + y * y, push_x - area * x, push_y - area * y
                sum_x, sum_y = sum_x + bx, sum_y + by
            shape = _SHAPE * (xx + yy) + 1e-24
            pull = shape / (starts[vertex + 1] - starts[vertex])
            xx, yy, push_x, push_y = xx + shape, yy + shape, push_x + pull * sum_x, push_y + pull * sum_y
            scale = _OVERSHOOT / (xx * yy - xy * xy)
            x, y = scale * (yy * push_x - xy * push_y), scale * (xx * push_y - xy * push_x)
            for axis in range(3):
                sphere[vertex, axis] = (up[axis] + x * east[axis] + y * north[axis]) / np.sqrt(1 + x * x + y * y)
