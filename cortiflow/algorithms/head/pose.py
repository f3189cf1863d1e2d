"""The atlas's deformation onto a scan, raised in its likelihood by smooth Gauss-Newton steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cortiflow.algorithms.head.atlas import Atlas
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.sampling import add_grid_points, grid_points, resample, scaling
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.types import Affine, BoolArray, Box, FloatArray, IntArray, Shape, spacing_of

_LONGEST_STEP_MM = 1.0


class Level(NamedTuple):
    stride_mm: float  # between samples
    steps: int
    step_blur_mm: float
    elastic_mm: float  # the blur of the whole field after each step
    caution: float  # a step is halved where the squared slope is this times its mean
    overshoot: float = 1.5  # smoothing shortens each step
    momentum: float = 0.0  # the share of a step that goes on in the next. Longer steps would oscillate


@dataclass(frozen=True)
class Pose:
    """Where the voxels of a grid lie in the template."""

    affine: Affine  # the grid's voxels to the scan's millimetres
    to_scan: Affine
    displacement: FloatArray  # (3, x, y, z) in the template's millimetres
    before: FloatArray | None = None  # the same before the last step, if that had momentum

    @classmethod
    def through(cls, points: FloatArray, affine: Affine, stiffening_mm: float = 0.0) -> "Pose":
        """From the `points` (3, x, y, z) at which a grid's voxels lie in the template. Stiffening blurs them."""
        few = points[:, ::4, ::4, ::4]
        places = grid_points(affine @ scaling(4.0), few.shape[1:]).reshape(3, -1)
        to_template = np.eye(4)
        to_template[:3] = np.linalg.lstsq(np.c_[places.T, np.ones(places.shape[1])], few.reshape(3, -1).T)[0].T
        displacement = points - grid_points(to_template @ affine, points.shape[1:])
        return cls(affine, np.linalg.inv(to_template), gaussian(displacement, stiffening_mm, spacing_of(affine)))

    def on(self, affine: Affine, shape: Shape) -> "Pose":
        return Pose(affine, self.to_scan, resample(self.displacement, np.linalg.inv(self.affine) @ affine, shape))

    @property
    def warp(self) -> Warp:
        return Warp(self.to_scan, self.displacement, np.linalg.inv(self.to_scan) @ self.affine)

    @property
    def points(self) -> FloatArray:
        return add_grid_points(np.linalg.inv(self.to_scan) @ self.affine, self.displacement)

    def entries(self, atlas: Atlas, where: BoolArray) -> IntArray:
        """The atlas at these voxels."""
        points = self.points.reshape(3, -1).compress(where.ravel(), axis=1)
        return atlas.at(points, np.ones(points.shape[1], bool))

    def slope(self, volume: FloatArray) -> FloatArray:
        """Along the template's axes, for each of its millimetres."""
        return np.einsum("ia,ixyz->axyz", self._to_voxels, np.gradient(volume))

    def swelling(self, box: Box) -> FloatArray:
        """The divergence of the displacement."""
        in_voxels = np.einsum("ia,axyz->ixyz", self._to_voxels, self.displacement[:, *box])
        return np.sum([np.gradient(along, axis=axis) for axis, along in enumerate(in_voxels)], axis=0)

    @property
    def _to_voxels(self) -> Affine:
        return (np.linalg.inv(self.affine) @ self.to_scan)[:3, :3].astype(np.float32)

    def stepped(self, pull: FloatArray, level: Level) -> "Pose":
        """`pull` is as from `Atlas.pull`."""
        spacing = spacing_of(self.affine)
        terms = gaussian(pull, level.step_blur_mm, spacing, 2)
        step = level.overshoot * terms[:3] / (terms[3] + np.float32(level.caution * terms[3].mean(dtype=float) + 1e-12))
        step = resample(np.clip(step, -_LONGEST_STEP_MM, _LONGEST_STEP_MM), scaling(0.5), pull.shape[1:])
        step += self.displacement
        moved = gaussian(step, level.elastic_mm, spacing)
        if self.before is not None:
            np.subtract(self.displacement, self.before, out=step)
            moved += np.multiply(step, level.momentum, out=step)
        return replace(self, displacement=moved, before=self.displacement if level.momentum else None)
