"""A surface atlas's regions on the subject's own mesh."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.sphere.standard import StandardSurface
from cortiflow.algorithms.surface.diffusion import Rings, around
from cortiflow.algorithms.surface.mesh import between
from cortiflow.algorithms.surface.vectors import dot
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_BAND = 1  # edges, on each side of a border. In a wider band the borders wander between rescans
_CORE = 0.1  # a region with less of itself outside the band stays as it is
_SULCUS = 0.1  # the average curvature of one, in 1/mm
_HINDRANCE_MM = 3.0  # times the subject's curvature, this is the log of a step's cost


def carry_parcels(
    labels: IntArray,
    standard: StandardSurface,
    registered: FloatArray,
    white: FloatArray,
    faces: IntArray,
    curv: FloatArray,
    cortical: BoolArray,
) -> IntArray:
    """`labels` are those of the standard's vertices. The subject's medial wall gets 0.

    Near their borders the regions grow afresh, and slowly through the subject's sulcus where the average brain has
    one. So such a border ends up at the bottom of the subject's own. They also fill cortex on the standard's wall.
    """
    rings, places = Rings(faces), standard.globe.locate(registered)
    carried = places.vote(labels).astype(np.int32)
    corners, free = carried[faces.T], np.zeros(len(white), bool)
    border = faces[(corners[0] != corners[1]) | (corners[1] != corners[2])]
    free[around(border.ravel(), rings.starts, rings.neighbours, _BAND)] = True
    free &= (np.bincount(carried, ~free) > _CORE * np.bincount(carried))[carried]
    walled = (carried == 0) & (places.blend(standard.parcels == 0) > 0)
    cost = np.exp(np.clip(_HINDRANCE_MM * curv * places.blend(np.clip(standard.curv / _SULCUS, 0, 1)), -3, 3))
    arrival = np.where(free | walled, np.inf, 0)
    _grow(carried, arrival, np.flatnonzero((free | walled) & cortical), white, cost, rings.starts, rings.neighbours)
    return carried * cortical


@kernel
def _grow(
    labels: IntArray,
    arrival: FloatArray,
    free: IntArray,
    surface: FloatArray,
    cost: FloatArray,
    starts: IntArray,
    neighbours: IntArray,
) -> None:
    """Each free vertex takes the label that reaches it first."""
    stale = np.ones(len(labels), np.bool_)
    while stale[free].any():
        for vertex in free:
            if stale[vertex]:
                stale[vertex] = False
                for other in neighbours[starts[vertex] : starts[vertex + 1]]:
                    edge = between(surface, vertex, other)
                    time = arrival[other] + np.sqrt(dot(edge, edge)) * cost[vertex]
                    if time < arrival[vertex]:
                        arrival[vertex], labels[vertex] = time, labels[other]
                        for entry in range(starts[vertex], starts[vertex + 1]):
                            stale[neighbours[entry]] = True
