"""A hemisphere on the unit sphere, with no face folded over and with little change of area.

The volume registration says roughly where on fsaverage each vertex belongs. Averaging over neighbours turns that into a
smooth map, and such a map does not fold (Tutte 1963).
"""

import numpy as np

from cortiflow.algorithms.numerics.nearest_points import nearest_places
from cortiflow.algorithms.sphere.inflation import steps_for
from cortiflow.algorithms.sphere.location import on_sphere
from cortiflow.algorithms.sphere.standard import StandardSurface
from cortiflow.algorithms.sphere.unfolding import unfolded
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import vertex_areas, vertex_normals
from cortiflow.algorithms.types import FloatArray, IntArray

_ANCHORS = 8000
_EVEN_SPREAD = 1.2207440846 ** -np.arange(1.0, 4.0)  # the golden ratio's kin in three dimensions
_NORMAL_MM = 8.0  # how much facing another way counts, which keeps opposite banks apart
_FIRST_MM2 = (80, 80)  # the variance of each smoothing
_EVENING_MM2 = (70, 70, 30)
_EVENING = 0.4  # the power of each correction; with more, equal areas would cost equal angles
_AREA_MM2 = 4.0
_MOST_SQUEEZE = 3.0  # that one round tries to undo


def spherical_map(white: FloatArray, faces: IntArray, in_template: FloatArray, standard: StandardSurface) -> FloatArray:
    """`in_template` are the white vertices in the template's millimetres."""
    rings, areas = Rings(faces), vertex_areas(white, faces)
    sphere = _anchors(in_template, faces, rings, standard)
    for variance in _FIRST_MM2:
        sphere = rings.diffuse(sphere, steps_for(variance, areas))
    sphere, weights, blur = on_sphere(sphere), np.ones(len(white)), steps_for(_AREA_MM2, areas)
    for variance in _EVENING_MM2:  # a vertex with too much room draws its neighbours in (Yoshizawa et al. 2004)
        room, due = rings.diffuse(np.stack([vertex_areas(sphere, faces) / (4 * np.pi), areas / areas.sum()], 1), blur).T
        weights *= np.clip(room / due, 1 / _MOST_SQUEEZE, _MOST_SQUEEZE) ** _EVENING
        sphere = on_sphere(rings.diffuse(sphere, steps_for(variance, areas), weights))
    return unfolded(sphere, faces, rings)


def _anchors(points: FloatArray, faces: IntArray, rings: Rings, standard: StandardSurface) -> FloatArray:
    """For some vertices, the place on the sphere of the standard vertex that is nearest and faces alike; else 0."""
    # They are chosen by their place: by their index, one more vertex anywhere would change them all.
    some = np.einsum("ij,j->i", np.rint(points), _EVEN_SPREAD) % 1 < _ANCHORS / len(points)
    normals = rings.diffuse(vertex_normals(points, faces), 5)  # the standard is an average, smoother than any brain
    places = np.hstack([standard.white, _NORMAL_MM * vertex_normals(standard.white, standard.globe.faces)])
    anchors = np.zeros_like(points)
    anchors[some] = standard.globe.vertices[
        nearest_places(np.hstack([points[some], _NORMAL_MM * normals[some]]), places)
    ]
    return anchors
