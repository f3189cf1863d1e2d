"""A subject's maps on a standard mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.sphere.inflation import Folds, steps_for
from cortiflow.algorithms.sphere.location import Globe, on_sphere
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import neighbour_mean, vertex_areas
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

MOSTLY_UNMEASURED = 0.5  # of a region, which then has no value in the tables
_CELL = 0.5  # the blur's variance, in cells of the standard mesh: without it a vertex would show one spot of its cell


@dataclass(frozen=True)
class Mesh:
    vertices: FloatArray  # on the unit sphere, in register with fsaverage
    faces: IntArray

    def subdivided(self) -> "Mesh":
        """With FreeSurfer's order of vertices and faces: fsaverage5 gives fsaverage6, and that fsaverage."""
        a, b, c = self.faces.T.astype(np.int64)
        edges = np.sort(np.stack([a, c, b, c, a, b], 1).reshape(-1, 2))
        _, first, members = np.unique(edges @ [len(self.vertices), 1], return_index=True, return_inverse=True)
        ac, bc, ab = (len(self.vertices) + np.argsort(np.argsort(first))[members]).reshape(-1, 3).T
        added = np.stack([ac, bc, c, ab, bc, ac, ab, b, bc], 1).reshape(-1, 3)
        vertices = np.vstack([self.vertices, on_sphere(self.vertices[edges[np.sort(first)]].sum(axis=1))])
        return Mesh(vertices, np.vstack([np.stack([a, ab, ac], 1), added]).astype(np.int32))


def resample_maps(
    white: FloatArray,
    faces: IntArray,
    thickness: FloatArray,
    folds: Folds,
    registered: FloatArray,
    target: Mesh,
    cortex: BoolArray,
) -> dict[str, FloatArray]:
    """Thickness; the white surface's area, whose sum is kept; curvature and depth.

    Thickness is 0 outside the target's `cortex`. Within it, what was not measured is filled from its neighbours.
    """
    rings, areas, places = Rings(faces), vertex_areas(white, faces), Globe(registered, faces).locate(target.vertices)
    steps = steps_for(_CELL * areas.sum() / len(target.vertices), areas)

    def moved(*maps: np.ndarray) -> FloatArray:
        return places.blend(rings.smooth(np.stack(maps, 1), steps)).T

    total, cortical, curv, sulc = moved(thickness, thickness > 0, folds.curv, folds.sulc)
    own, on_the_sphere = np.maximum(moved(areas, vertex_areas(registered, faces)), 1e-12)
    area = np.minimum(own / on_the_sphere, 10 * areas.sum() / (4 * np.pi)) * vertex_areas(target.vertices, target.faces)
    return {
        "thickness": _filled(total / np.maximum(cortical, 0.5), cortical > 0.5, target.faces) * cortex,
        "area": area * (areas.sum() / area.sum()),
        "curv": curv,
        "sulc": sulc,
    }


def resample_values(
    white: FloatArray, faces: IntArray, maps: Sequence[FloatArray], registered: FloatArray, target: Mesh
) -> list[FloatArray]:
    """Blurred as `resample_maps` does. What is NaN stays so, and is not filled."""
    rings, areas, places = Rings(faces), vertex_areas(white, faces), Globe(registered, faces).locate(target.vertices)
    steps, moved = steps_for(_CELL * areas.sum() / len(target.vertices), areas), []
    for values in maps:
        total, known = places.blend(rings.smooth(np.stack([np.nan_to_num(values), np.isfinite(values)], 1), steps)).T
        moved.append(np.where(known > 0.5, total / np.maximum(known, 0.5), np.nan))
    return moved


def _filled(values: FloatArray, known: BoolArray, faces: IntArray) -> FloatArray:
    """Ring by ring, each unknown vertex takes the mean of its known neighbours."""
    values, known, mean = values * known, known.copy(), neighbour_mean(faces)
    while (unknown := np.flatnonzero(~known)).size and (weights := (rows := mean[unknown]) @ known).any():
        values[unknown], known[unknown] = (rows @ values) / np.maximum(weights, 1e-9), weights > 0
    return values


def unmeasured_shares(
    labels: IntArray, standard: Globe, registered: FloatArray, faces: IntArray, thickness: FloatArray
) -> FloatArray:
    """For each label of the standard's vertices, the share of them that fall where the subject has no thickness."""
    missing = Globe(registered, faces).locate(standard.vertices).blend(thickness > 0) <= 0.5
    return np.bincount(labels, missing) / np.maximum(np.bincount(labels), 1)
