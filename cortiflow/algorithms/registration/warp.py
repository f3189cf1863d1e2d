"""The map between a scan and the template, both ways."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.sampling import add_grid_points, grid_points, resample, sample, transform
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, Shape

_INVERSION_ROUNDS, _PLAIN_ROUNDS, _SETTLED_MM, _LOOK_AHEAD = 300, 15, 0.005, 0.1
_RATES = (0.5, 0.25, 0.25, 0.125)  # in turn, they converge wherever no length is stretched more than ninefold
_MOST_SMOOTHINGS = 200
_LEAST_ADVANCE = 0.1  # of a step's length


@dataclass(frozen=True)
class Warp:
    to_scan: Affine  # template millimetres to scan millimetres
    displacement: FloatArray  # (3, x, y, z) in mm, added after the inverse of `to_scan`
    displacement_affine: Affine  # the displacement's voxels to template millimetres

    def template_points(self, affine: Affine, shape: Shape) -> FloatArray:
        """Where each voxel of a grid in the scan's space lies in the template: (3, x, y, z) in mm."""
        to_template = np.linalg.inv(self.to_scan) @ affine
        to_field = np.linalg.inv(self.displacement_affine) @ to_template
        displacement = resample(self.displacement, to_field, shape)
        return add_grid_points(to_template, displacement, into=displacement)

    def into_template(self, points: FloatArray) -> FloatArray:
        """Points (3, ...) of the scan, in the template."""
        placed = transform(np.linalg.inv(self.to_scan), points)
        return placed + self._displacement_at(placed)

    def into_scan(self, points: FloatArray) -> FloatArray:
        """Points (3, ...) of the template, in the scan: the inverse, by damped fixed-point iteration."""
        wanted = points.reshape(3, -1)
        found, unsettled, placed = np.empty_like(wanted), np.arange(wanted.shape[1]), wanted.copy()
        for done in range(_INVERSION_ROUNDS):
            for rate in _RATES:
                residual = wanted - placed - self._displacement_at(placed)
                if done < _PLAIN_ROUNDS:
                    placed += rate * residual
                else:  # where the map twists, plain steps circle their goal. These look ahead (Korpelevich 1976)
                    ahead = placed + _LOOK_AHEAD * residual
                    placed += _LOOK_AHEAD * (wanted - ahead - self._displacement_at(ahead))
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


def bounded(displacement: FloatArray, affine: Affine, most: float = np.inf) -> FloatArray:
    """Smoothed wherever it comes near to folding, or grows or shrinks a volume by more than the factor `most`."""
    places, voxel = grid_points(affine, displacement.shape[1:]), (1.0, 1.0, 1.0)
    for _ in range(_MOST_SMOOTHINGS):
        growth = jacobian(places + displacement, affine)
        if not (beyond := (growth < 1 / most) | (growth > most) | _turns_back(displacement, affine)).any():
            break
        share = np.minimum(8 * gaussian(beyond, 1.0, voxel), 1)
        displacement = displacement + share * (gaussian(displacement, 1.0, voxel) - displacement)
    return displacement


def _turns_back(displacement: FloatArray, affine: Affine) -> BoolArray:
    """Where a step in some direction no longer advances that way. A map that has no such place can be inverted.

    A shear keeps volumes, so the Jacobian alone does not show this. Its symmetric part must be positive definite.
    """
    in_voxels = np.einsum("ab,bxyz->axyz", np.linalg.inv(affine[:3, :3]).astype(np.float32), displacement)
    padded = np.pad(in_voxels, [(0, 0), (1, 1), (1, 1), (1, 1)], mode="edge")
    inner, found = slice(1, -1), np.zeros(displacement.shape[1:], bool)
    for sign, side in ((1, slice(2, None)), (-1, slice(None, -2))):  # central differences would miss a narrow fold
        neighbours = (padded[:, side, inner, inner], padded[:, inner, side, inner], padded[:, inner, inner, side])
        slopes = [sign * (each - in_voxels) for each in neighbours]
        xx, yy, zz = (slopes[axis][axis] + 1 - _LEAST_ADVANCE for axis in range(3))
        xy, xz, yz = ((slopes[a][b] + slopes[b][a]) / 2 for a, b in ((0, 1), (0, 2), (1, 2)))
        determinant = xx * yy * zz + 2 * xy * xz * yz - xx * yz**2 - yy * xz**2 - zz * xy**2
        found |= (xx < 0) | (xx * yy < xy**2) | (determinant < 0)
    return found
