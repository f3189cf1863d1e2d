"""Match a hemisphere's folds to fsaverage's, by demons on the sphere (after Yeo et al. 2010).

The standard's own mesh carries the subject's features and moves over the standard. It is as fine as the average folds.
"""

from typing import NamedTuple

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.sphere.inflation import Folds, steps_for
from cortiflow.algorithms.sphere.location import Globe, on_sphere
from cortiflow.algorithms.sphere.standard import StandardSurface
from cortiflow.algorithms.sphere.unfolding import unfolded
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import between, vertex_areas
from cortiflow.algorithms.surface.vectors import dot
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray


class _Level(NamedTuple):
    """Blurs are in averagings over the standard's neighbours, which are 3.8 mm apart on a sphere of 100 mm."""

    blur: float
    step_blur: float
    elastic_blur: float
    steps: int
    weights: tuple[float, float, float]  # of depth, curvature and the medial wall


# A freer field matches the depths better, and the parcels worse: it bends a sulcus onto its neighbour.
_LEVELS = (
    _Level(blur=4, step_blur=30, elastic_blur=20, steps=12, weights=(1, 0, 0.3)),
    _Level(blur=1, step_blur=10, elastic_blur=10, steps=14, weights=(1, 0.3, 0.6)),
    _Level(blur=0, step_blur=3, elastic_blur=6, steps=14, weights=(1, 0.7, 1.2)),
)
_SAMPLE_MM2 = 3.0  # the blur that suits the standard's mesh
_TREND = 300  # slower changes of a feature are the brain's shape, and no fold
_LONGEST_STEP = 0.02  # radians
_OVERSHOOT = 1.5  # smoothing shortens each step
_CAUTION = 2.5  # a step is halved where the squared slope is this times its mean
_WALL_STEPS, _WALL_PACE, _WALL_BLUR, _WALL_STEP_BLUR = 6, 0.08, 2, 3
_WALL_REACH = 0.05  # radians, a little over one edge: cortex that is really missing must still show


def register_sphere(
    sphere: FloatArray, white: FloatArray, faces: IntArray, folds: Folds, wall: BoolArray, standard: StandardSurface
) -> tuple[FloatArray, float]:
    """The vertices on the standard's unit sphere, and the correlation of the two depths there."""
    globe, own, rings = standard.globe, Rings(faces), Rings(standard.globe.faces)
    features = own.diffuse(
        np.stack([folds.sulc, folds.curv, wall], 1), steps_for(_SAMPLE_MM2, vertex_areas(white, faces))
    )
    ours = _standardised(Globe(sphere, faces).locate(globe.vertices).blend(features), rings)
    theirs = _standardised(np.stack([standard.sulc, standard.curv, standard.parcels == 0], 1), rings)
    moved, places = globe.vertices, None
    for blur, step_blur, elastic_blur, steps, weights in _LEVELS:
        wanted, offered = (rings.smooth(each, blur) * weights for each in (ours, theirs))
        target = np.hstack([offered, _slopes(offered, globe.vertices, rings.starts, rings.neighbours)])
        for _ in range(steps):
            places = globe.locate(moved, places)
            terms = rings.diffuse(_forces(wanted, places.blend(target)), step_blur)
            step = _OVERSHOOT * terms[:, :3] / (np.abs(terms[:, 3:]) + _CAUTION * terms[:, 3].mean() + 1e-12)
            step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            moved = on_sphere(globe.vertices + rings.diffuse(moved + step - globe.vertices, elastic_blur))
    moved = unfolded(_wall_within_wall(moved, ours[:, 2:], standard, rings), globe.faces, rings)
    cortex = ours[:, 2] < 0.5
    fit = np.corrcoef(ours[cortex, 0], globe.locate(moved, places).blend(theirs[:, 0])[cortex])[0, 1]
    return unfolded(on_sphere(globe.locate(sphere).blend(moved)), faces, own), float(np.nan_to_num(fit))


def _wall_within_wall(moved: FloatArray, wall: FloatArray, standard: StandardSurface, rings: Rings) -> FloatArray:
    """Draw our medial wall off the standard's cortex. Our cortex may stay on its wall, where no region loses by it.

    The stiff field leaves the wall's edge a vertex astray, which is a fifth of the narrow rostral anterior cingulate.
    """
    globe, theirs = standard.globe, (standard.parcels == 0)[:, None]
    slopes = _slopes(rings.smooth(theirs, _WALL_BLUR), globe.vertices, rings.starts, rings.neighbours)
    target = np.hstack([theirs, slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1)])
    shift, places = np.zeros_like(moved), None
    for _ in range(_WALL_STEPS):
        places = globe.locate(on_sphere(moved + shift), places)
        found = places.blend(target)
        shift += _WALL_PACE * rings.diffuse(np.maximum(wall - found[:, :1], 0) * found[:, 1:], _WALL_STEP_BLUR)
        shift /= np.maximum(np.linalg.norm(shift, axis=1, keepdims=True) / _WALL_REACH, 1)
    return on_sphere(moved + shift)


def _standardised(features: FloatArray, rings: Rings) -> FloatArray:
    """Depth and curvature without their trend and their unit, and without the medial wall's."""
    folds, cortex = features[:, :2], 1 - features[:, 2:]
    folds = folds - rings.smooth(folds, _TREND)
    return np.hstack([folds / (folds.std(axis=0) + 1e-12) * cortex, features[:, 2:]])


@kernel
def _slopes(values: FloatArray, sphere: FloatArray, starts: IntArray, neighbours: IntArray) -> FloatArray:
    """Of each column, along x, y and z. The mesh must be nearly regular."""
    slopes = np.zeros((len(values), 3 * values.shape[1]))
    for vertex in range(len(values)):
        share = 2 / (starts[vertex + 1] - starts[vertex])
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            edge = between(sphere, vertex, other)
            for column in range(values.shape[1]):
                rise = share * (values[other, column] - values[vertex, column]) / dot(edge, edge)
                for axis in range(3):
                    slopes[vertex, 3 * column + axis] += rise * edge[axis]
    return slopes


@kernel
def _forces(wanted: FloatArray, found: FloatArray) -> FloatArray:
    """Each vertex's pull along x, y and z, and its squared slope. `found` holds the values, and then their slopes."""
    terms, columns = np.zeros((len(wanted), 4)), wanted.shape[1]
    for vertex in range(len(wanted)):
        for column in range(columns):
            residual = wanted[vertex, column] - found[vertex, column]
            weight = 1 / (1 + residual**2 / 2)  # a fold that the average lacks should not pull hard
            for axis in range(3):
                slope = found[vertex, columns + 3 * column + axis]
                terms[vertex, axis] += weight * residual * slope
                terms[vertex, 3] += weight * slope**2
    return terms
