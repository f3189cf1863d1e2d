"""A model's points laid on an image at many places. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, load, store, where
from cortiflow.algorithms.numerics.shuffles import lanes_of
from cortiflow.algorithms.types import FloatArray, IntArray, Shape

FEWEST_POINTS = 40


def correlations_at(image: FloatArray, points: FloatArray, places: IntArray, expected: FloatArray) -> FloatArray:
    """With the `points` (3, n) around each of the voxels `places` (3, m), the image's correlation with the model.

    It is discounted for the share of the points that is out of view.
    """
    strides, count = np.array([image[0].size, image.shape[2], 1]), places.shape[1]
    offsets, places = strides @ np.floor(points + 0.5).astype(int), np.pad(places, ((0, 0), (0, -count % WIDTH)))
    margin = int(np.abs(offsets).max())  # so that points out of view read something too
    values = np.pad((image - np.float32(image.mean(dtype=float))).ravel(), margin)
    model = np.array([*points, expected - expected.mean()], np.float32)
    sums = _moments(
        values, image.shape, model, offsets + margin, places.astype(np.float32, order="C"), strides @ places
    )
    seen, sum_a, sum_b, sum_aa, sum_bb, sum_ab = sums[:, :count].astype(float)
    seen = np.maximum(seen, 1)
    variances = (sum_aa - sum_a**2 / seen + 1e-4 * seen) * (sum_bb - sum_b**2 / seen + 1e-4 * seen)
    scores = (sum_ab - sum_a * sum_b / seen) / np.sqrt(variances) * np.sqrt(seen / expected.size)
    return np.where(seen >= FEWEST_POINTS, scores, 0.0)


@subroutine
def _in_view(position: Lanes, length: int) -> Lanes:
    return (position >= 0) & (position <= length - 1)


@kernel
def _moments(
    values: FloatArray, shape: Shape, model: FloatArray, offsets: IntArray, places: FloatArray, voxels: IntArray
) -> FloatArray:
    """For each place, over the points in view: the sums of 1, a, b, a a, b b and a b. The model's value is b."""
    count, sums = len(voxels), np.empty((6, len(voxels)), np.float32)
    for first in range(0, count, WIDTH):
        x, y, z = load(places, first), load(places, count + first), load(places, 2 * count + first)
        seen = sum_a = sum_b = sum_aa = sum_bb = sum_ab = x * 0
        for n in range(len(offsets)):
            inside = _in_view(x + model[0, n], shape[0]) & _in_view(y + model[1, n], shape[1])
            inside &= _in_view(z + model[2, n], shape[2])
            a, b = where(inside, _gathered(values, voxels, first, offsets[n]), 0), where(inside, model[3, n], 0)
            seen, sum_a, sum_b = seen + where(inside, 1, 0), sum_a + a, sum_b + b
            sum_aa, sum_bb, sum_ab = sum_aa + a * a, sum_bb + b * b, sum_ab + a * b
        for row, total in enumerate((seen, sum_a, sum_b, sum_aa, sum_bb, sum_ab)):
            store(sums, row * count + first, total)
    return sums


@subroutine
def _gathered(values: FloatArray, voxels: IntArray, first: int, offset: int) -> Lanes:
    def at(lane: int) -> np.float32:
        return np.float32(values[np.uint64(voxels[np.uint64(first + lane)] + offset)])

    return lanes_of((at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)))
