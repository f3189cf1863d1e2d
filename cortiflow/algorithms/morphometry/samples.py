"""Another image's values in the cortex and in the structures. What the image does not show is NaN."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cortiflow.algorithms.morphometry.sheet import MeasuredSheet
from cortiflow.algorithms.numerics.morphology import connected_to, dilate, erode
from cortiflow.algorithms.numerics.sampling import sample, transform, within
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray

LEAST_SEEN = 0.95  # of a region or a structure. A part of one does not stand for it
_DEPTHS = (0.1, 0.3, 0.5, 0.7, 0.9)  # from the white surface to the pial one


@dataclass(frozen=True)
class PlacedImage:
    values: FloatArray  # 0 where it is not `seen`
    seen: BoolArray
    affine: Affine  # from its voxels to the scan's millimetres

    @cached_property
    def _stack(self) -> FloatArray:
        return np.array([self.values, self.seen], np.float32)

    def at(self, points: FloatArray) -> FloatArray:
        """At points (3, ...) of the scan."""
        voxels = transform(np.linalg.inv(self.affine), points)
        total, weight = sample(self._stack, voxels)
        return np.where(within(voxels, self.seen.shape) & (weight > 0.5), total / np.maximum(weight, 0.5), np.nan)

    def through_ribbon(self, sheet: MeasuredSheet) -> FloatArray:
        """For each vertex, the mean on the line from the white surface to the pial one. The medial wall has none."""
        depths = [self.at((sheet.white + depth * (sheet.pial - sheet.white)).T) for depth in _DEPTHS]
        return np.where(sheet.thickness > 0, np.mean(depths, axis=0), np.nan)


def seen_in(image: FloatArray) -> BoolArray:
    """Not the blank around a field of view or a mask. Single zeros, and those that are enclosed, are values."""
    blank, voxel = ~np.isfinite(image) | (image == 0), (1.0, 1.0, 1.0)
    outside = np.pad(np.zeros(np.subtract(image.shape, 2), bool), 1, constant_values=True)
    return np.isfinite(image) & ~(blank & dilate(connected_to(erode(blank, 1.0, voxel), outside), 1.8, voxel))


def means_by_label(values: FloatArray, labels: IntArray) -> dict[int, tuple[float | None, float]]:
    """For each label but 0: the mean, or None if too little of it is seen; and the share that is seen."""
    present, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
    seen, totals = np.bincount(members, np.isfinite(values)), np.bincount(members, np.nan_to_num(values))
    return {
        int(label): (float(total / known) if known >= LEAST_SEEN * count else None, float(known / count))
        for label, total, known, count in zip(present, totals, seen, counts, strict=True)
        if label
    }
