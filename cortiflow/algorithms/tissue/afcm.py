"""Adaptive fuzzy c-means (Chen 2007, section 2.3), in three dimensions."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.bias.spline import SplineField
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_SAMPLE_MM = 2.0  # three centroids and a smooth field need no more voxels than this gives
_KNOT_MM = 30.0
_TENSION_MM = 0.3  # keeps the field level where there are no data
_GAIN_RANGE = (0.1, 10.0)
_TOLERANCE = 5e-4  # of the largest relative change of a centroid, and the mean change of the gain


@dataclass(frozen=True)
class FuzzyFit:
    centroids: FloatArray  # (3,), from dark to bright, in the corrected image
    gain: FloatArray  # mean 1 in the mask
    converged: bool


@kernel
def _memberships(start: int, stop: int, values: FloatArray, centroids: FloatArray, out: FloatArray) -> None:
    """Step 2: membership falls with the squared distance from the centroid."""
    for index in range(start, stop):
        a = 1 / ((values[index] - centroids[0]) ** 2 + 1e-12)
        b = 1 / ((values[index] - centroids[1]) ** 2 + 1e-12)
        c = 1 / ((values[index] - centroids[2]) ** 2 + 1e-12)
        total = a + b + c
        out[0, index], out[1, index], out[2, index] = a / total, b / total, c / total


def memberships(corrected: FloatArray, centroids: FloatArray) -> FloatArray:
    """The membership of each bias-corrected intensity in each of three classes: (3, ...)."""
    values = np.ascontiguousarray(corrected, np.float32).ravel()
    out = np.empty((3, values.size), np.float32)
    in_slabs(_memberships, values.size, values, np.asarray(centroids, np.float64), out)
    return out.reshape(3, *corrected.shape)


def afcm(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    *,
    smoothness_mm: float = 20.0,
    max_iterations: int = 100,
) -> FuzzyFit:
    """Find three tissue classes and the gain field together.

    Centroids and gain weigh voxels by their squared memberships, as the objective of Pham and Prince
    (1999) demands; the thesis prints them without the square.
    """
    stride = max(1, round(_SAMPLE_MM / max(spacing)))
    sampled = mask[::stride, ::stride, ::stride]
    values = image[::stride, ::stride, ::stride][sampled].astype(np.float64)
    values = np.minimum(values, 1.1 * np.percentile(values, 99))  # vessels and fat are no class
    field = SplineField(image.shape, spacing, stride, _KNOT_MM, {1: _TENSION_MM, 2: smoothness_mm})
    centroids, gain = np.percentile(values, [5, 45, 90]), np.ones_like(values)
    weight, weighted_target = np.zeros((2, *sampled.shape))
    level, converged = 1.0, False
    for _ in range(max_iterations):
        previous_centroids, previous_gain = centroids, gain
        squared = memberships(values / gain, centroids).astype(np.float64) ** 2
        centroids = (squared @ (gain * values)) / (squared @ gain**2)  # step 3
        weight[sampled], weighted_target[sampled] = centroids**2 @ squared, (centroids @ squared) * values
        usual = weight[weight > 0].mean()
        gain = field.fit(weight / usual, weighted_target / usual)[sampled].astype(np.float64)  # step 4
        gain = np.clip(gain, *_GAIN_RANGE)
        level = float(gain.mean())
        gain, centroids = gain / level, centroids * level
        moved = np.abs(centroids - previous_centroids).max() / centroids.max()
        if converged := bool(max(moved, np.abs(gain - previous_gain).mean()) < _TOLERANCE):
            break
    return FuzzyFit(np.sort(centroids), np.clip(field.everywhere(), *_GAIN_RANGE) / np.float32(level), converged)
