"""The atlas on a scan's grid."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.head.atlas import CORNER_MM, SLOTS, Atlas
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class PlacedAtlas:
    entries: IntArray  # (voxels, 2, SLOTS), as from `Atlas.at`
    points: FloatArray  # (3, x, y, z): where each voxel lies in the template, in mm

    @classmethod
    def at(cls, atlas: Atlas, points: FloatArray, wanted: BoolArray | None = None) -> "PlacedAtlas":
        return cls(atlas.at(points, _covered(points, wanted)), points)

    @classmethod
    def near(cls, atlas: Atlas, points: FloatArray, wanted: BoolArray | None = None) -> "PlacedAtlas":
        """Without interpolation: see `Atlas.near`."""
        return cls(atlas.near(points, _covered(points, wanted)), points)

    @property
    def likeliest(self) -> IntArray:
        return np.ascontiguousarray(self.entries[:, 0, 0]).reshape(self.points.shape[1:])

    @property
    def right(self) -> BoolArray:
        return self.points[0] >= 0

    def prior(self, *labels: int) -> FloatArray:
        """The probability that a voxel has one of these labels."""
        counted, priors = np.zeros(256, np.float32), np.empty(self.points.shape[1:], np.float32)
        counted[list(labels)] = 1 / 255
        in_slabs(_add_up, priors.size, self.entries, counted, priors.reshape(-1))
        return priors


def _covered(points: FloatArray, wanted: BoolArray | None) -> BoolArray:
    """The atlas ends in the brainstem, and so does the brain."""
    above = points[2] > CORNER_MM[2] - 0.5
    return above if wanted is None else above & wanted


@kernel
def _add_up(start: int, stop: int, entries: IntArray, counted: FloatArray, priors: FloatArray) -> None:
    for index in range(start, stop):
        total = np.float32(0)
        for slot in range(SLOTS):
            total += counted[entries[index, 0, slot]] * np.float32(entries[index, 1, slot])
        priors[index] = total
