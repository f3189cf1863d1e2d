"""The map between a scan and the template, both ways."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.sampling import add_grid_points, grid_points, resample, sample, transform
from cortiflow.algorithms.types import Affine, FloatArray, Shape

_INVERSION_ROUNDS, _SETTLED_MM = 60, 0.005
_RATES = (0.5, 0.25, 0.25, 0.125)  # in turn, they converge wherever no length is stretched more than ninefold
_MOST_SMOOTHINGS = 200


@dataclass(frozen=True)
class Warp:
    to_scan: Affine  # template millimetres to scan millimetres
    displacement: FloatArray  # (3, x, y, z) in mm, added after the inverse of `to_scan`
    displacement_affine: Affine  # the displacement's voxels to template millimetres

    def template_points(self, affine: Affine, shape: Shape) -> FloatArray:
        """Where each voxel of a grid in the scan's space lies in the template: (3, x, y, z) in mm."""
        to_template = np.linalg.inv(self.to_scan) @ affine
        to_field = np.linalg.inv(self.displacement_affine) @ to_template
        return add_grid_points(to_template, resample(self.displacement, to_field, shape))

    def into_template(self, points: FloatArray) -> FloatArray:
        """Points (3, ...) of the scan, in the template."""
        placed = transform(np.linalg.inv(self.to_scan), points)
        return placed + self._displacement_at(placed)

    def into_scan(self, points: FloatArray) -> FloatArray:
        """Points (3, ...) of the template, in the scan: the inverse, by damped fixed-point iteration."""
        wanted = points.reshape(3, -1)
        found, unsettled, placed = np.empty_like(wanted), np.arange(wanted.shape[1]), wanted.copy()
        for _ in range(_INVERSION_ROUNDS):
            for rate in _RATES:
                placed += rate * (residual := wanted - placed - self._displacement_at(placed))
            found[:, unsettled] = placed
            going = np.flatnonzero(np.abs(residual).max(axis=0) > _SETTLED_MM)
            if not going.size:
                break
            unsettled, wanted, placed = unsettled[going], wanted.take(going, axis=1), placed.take(going, axis=1)
        return transform(self.to_scan, found).reshape(points.shape)

    def _displacement_at(self, placed: FloatArray) -> FloatArray:
        voxels = transform(np.linalg.inv(self.displacement_affine), placed)
        return sample(self.displacement, voxels)


def jacobian(points: FloatArray, affine: Affine) -> FloatArray:
    """By how much a map grows volumes. `points` (3, x, y, z) are where it takes each voxel of a grid."""
    a, b, c = np.gradient(points, axis=(1, 2, 3))
    return np.maximum(np.sum(a * np.cross(b, c, axis=0), axis=0) / np.float32(np.linalg.det(affine)), 0)


def bounded(displacement: FloatArray, affine: Affine, most: float) -> FloatArray:
    """Smoothed wherever it folds, or grows or shrinks a volume by more than the factor `most`."""
    places, voxel = grid_points(affine, displacement.shape[1:]), (1.0, 1.0, 1.0)
    for _ in range(_MOST_SMOOTHINGS):
        growth = jacobian(places + displacement, affine)
        if not (beyond := (growth < 1 / most) | (growth > most)).any():
            break
        share = np.minimum(8 * gaussian(beyond, 1.0, voxel), 1)
        displacement = displacement + share * (gaussian(displacement, 1.0, voxel) - displacement)
    return displacement
