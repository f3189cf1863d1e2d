"""Rigid registration of two scans of one head, by their detail within the brain."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.filters import gaussian_of_known
from cortiflow.algorithms.numerics.sampling import sample, scaling, transform, within
from cortiflow.algorithms.types import Affine, FloatArray, rotation_of, spacing_of

_GRID_MM = 2.0
_BLURS_MM, _TREND_MM = (4.0, 1.4), 8.0
_STEPS, _SETTLED_MM = 15, 2e-3
_FEWEST_POINTS = 1000


@dataclass(frozen=True)
class Detail:
    """A scan at two blurs, without what a bias field could add."""

    levels: FloatArray  # (2, x, y, z)
    affine: Affine

    @classmethod
    def of(cls, image: FloatArray, affine: Affine) -> "Detail":
        """What is NaN in the image stays so, and is never compared."""
        step = max(1, round(_GRID_MM / max(spacing := spacing_of(affine))))
        fine = gaussian_of_known(image, _BLURS_MM[1], spacing, step)
        spacing = tuple(step * size for size in spacing)
        coarse, trend = (gaussian_of_known(fine, blur_mm, spacing) for blur_mm in (_BLURS_MM[0], _TREND_MM))
        return cls(np.stack([coarse, fine]) / (trend + np.float32(0.05)) - 1, affine @ scaling(step))

    def at(self, points: FloatArray) -> FloatArray:
        """The finer level."""
        return sample(self.levels[-1], transform(np.linalg.inv(self.affine), points))


def register_rigid(fixed: Detail, moving: Detail, points: FloatArray, start: Affine) -> tuple[Affine, float]:
    """The map from the fixed scan's millimetres to the moving one's, and their correlation at `points` (3, n)."""
    voxels = transform(np.linalg.inv(fixed.affine), points)
    seen = within(voxels, fixed.levels.shape[1:])
    points, voxels, pose, agreement = points[:, seen], voxels[:, seen], start, 0.0
    centre = points.mean(axis=1, keepdims=True) if seen.any() else np.zeros((3, 1))
    for ours, theirs in zip(fixed.levels, moving.levels, strict=True):
        wanted = sample(ours, voxels).astype(float)
        slopes = np.linalg.inv(fixed.affine[:3, :3]).T @ sample(np.array(np.gradient(ours)), voxels)
        design = np.vstack([np.cross(points - centre, slopes, axis=0), slopes, wanted, np.ones_like(wanted)])
        for _ in range(_STEPS):
            places = transform(np.linalg.inv(moving.affine) @ pose, points)
            found = sample(theirs, places)
            found, inside = np.nan_to_num(found), within(places, theirs.shape) & np.isfinite(found)
            if inside.sum() < _FEWEST_POINTS or not found[inside].std():
                return pose, 0.0
            agreement = float(np.nan_to_num(np.corrcoef(wanted[inside], found[inside])[0, 1]))
            residual = wanted - found * (wanted[inside].std() / found[inside].std())
            weighted = design * (inside / (1 + residual**2 / (4 * np.mean(residual[inside] ** 2) + 1e-12)))
            step = np.linalg.lstsq(weighted @ design.T, weighted @ residual)[0]
            pose = pose @ rigid_motion(step[:3], step[3:6], centre[:, 0])
            if np.linalg.norm(step[3:6]) + 50 * np.linalg.norm(step[:3]) < _SETTLED_MM:
                break
    return pose, agreement


def rigid_motion(turn: FloatArray, shift: FloatArray, centre: FloatArray) -> Affine:
    """A turn about `centre`, given as a rotation vector, and then a shift."""
    matrix = np.eye(4)
    matrix[:3, :3] = scipy.spatial.transform.Rotation.from_rotvec(turn).as_matrix()
    matrix[:3, 3] = centre + shift - matrix[:3, :3] @ centre
    return matrix


def nearest_rigid(matrix: Affine, centre: FloatArray) -> Affine:
    """The rotation that is most like an affine map, or like a mean of rigid ones. Both take `centre` to one place."""
    rigid = np.eye(4)
    rigid[:3, :3] = rotation_of(matrix)
    rigid[:3, 3] = matrix[:3] @ [*centre, 1] - rigid[:3, :3] @ centre
    return rigid
