"""The inflated surface, sulcal depth and curvature (Fischl et al. 1999). Both are positive in a sulcus."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import between, vertex_areas, vertex_normals
from cortiflow.algorithms.surface.vectors import dot
from cortiflow.algorithms.types import FloatArray, IntArray

_STAGES_MM2 = (8, 25, 50, 80, 100)  # the variance of each smoothing; normals turn little within one
_CURVATURE_MM2 = 1.5


@dataclass(frozen=True)
class Folds:
    inflated: FloatArray
    sulc: FloatArray  # mm
    curv: FloatArray  # mean curvature, in 1/mm


def steps_for(variance_mm2: float, areas: FloatArray) -> float:
    """The averagings over neighbours that spread a value so far along each direction."""
    return float(variance_mm2 / (0.55 * areas.mean()))


def inflate(white: FloatArray, faces: IntArray) -> Folds:
    """Smooth the surface and keep its area. Depth is how far a vertex moves outwards meanwhile."""
    rings, areas = Rings(faces), vertex_areas(white, faces)
    surface, normals, sulc = white - white.mean(axis=0), vertex_normals(white, faces), np.zeros(len(white))
    curv = _curvature(surface, faces, rings, steps_for(_CURVATURE_MM2, areas))
    for variance in _STAGES_MM2:
        smoother = rings.diffuse(surface, steps_for(variance, areas))
        turned = vertex_normals(smoother, faces)
        sulc += np.einsum("ij,ij->i", smoother - surface, (normals + turned) / 2)
        surface, normals = smoother, turned
    surface *= np.sqrt(areas.sum() / vertex_areas(surface, faces).sum())
    return Folds(surface, sulc - np.average(sulc, weights=areas), curv)


def _curvature(surface: FloatArray, faces: IntArray, rings: Rings, steps: float) -> FloatArray:
    """From how fast the normal turns along the edges around each vertex."""
    normals = rings.diffuse(vertex_normals(surface, faces), 1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
    return rings.smooth(_bending(surface, normals, rings.starts, rings.neighbours), steps)


@kernel
def _bending(surface: FloatArray, normals: FloatArray, starts: IntArray, neighbours: IntArray) -> FloatArray:
    bending = np.empty(len(surface))
    for vertex in range(len(surface)):
        turn, length = 0.0, 1e-12
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            edge = between(surface, vertex, other)
            turn, length = turn + dot(edge, between(normals, vertex, other)), length + dot(edge, edge)
        bending[vertex] = -turn / length
    return bending
