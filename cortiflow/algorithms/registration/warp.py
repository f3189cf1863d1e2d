"""The map between a scan and the template, both ways."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.sampling import add_grid_points, resample, sample, transform
from cortiflow.algorithms.types import Affine, FloatArray, Shape

_INVERSION_STEPS = 30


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
        placed = points
        for _ in range(_INVERSION_STEPS):
            placed = placed + 0.5 * (points - placed - self._displacement_at(placed))
        return transform(self.to_scan, placed)

    def _displacement_at(self, placed: FloatArray) -> FloatArray:
        voxels = transform(np.linalg.inv(self.displacement_affine), placed)
        return sample(self.displacement, voxels)


def jacobian(points: FloatArray, affine: Affine) -> FloatArray:
    """By how much a map grows volumes. `points` (3, x, y, z) are where it takes each voxel of a grid."""
    a, b, c = np.gradient(points, axis=(1, 2, 3))
    return np.maximum(np.sum(a * np.cross(b, c, axis=0), axis=0) / np.float32(np.linalg.det(affine)), 0)
