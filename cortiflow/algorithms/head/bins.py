"""The intensities of any number of contrasts as one code for each voxel, so that a class's density is a table."""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_SHAPES = {1: (1024,), 2: (128, 24), 3: (56, 12, 12)}  # by the number of contrasts; the first draws the borders
_BRIGHT = 85  # the percentile of the brain that is the unit; bins reach to twice that


@kernel
def _add_up(codes: IntArray, entries: IntArray, weights: FloatArray, sums: FloatArray) -> None:
    for n in range(len(codes)):
        for slot in range(weights.shape[1]):
            sums[codes[n], entries[n, 0, slot]] += weights[n, slot]


def _blurred(histogram: FloatArray, sigmas: FloatArray) -> FloatArray:
    """By a Gaussian, mirrored at the ends. To import `scipy.ndimage` takes longer than all of a scan's calls."""
    for sigma in sigmas:  # each axis comes last in turn
        reach, length = int(4 * sigma + 0.5), len(histogram)
        bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-3)) ** 2)
        lines = np.moveaxis(histogram, 0, -1)
        padded = lines[..., np.pad(np.arange(length), reach, mode="symmetric")]
        blurred = np.convolve(padded.ravel(), bell / bell.sum(), "same").reshape(padded.shape)
        histogram = blurred[..., reach : reach + length]
    return histogram


class Bins:
    """Code 0 is a voxel that is not used. Then come the cells, and last a spare code."""

    def __init__(self, samples: FloatArray, slices_mm: Sequence[float] = ()) -> None:
        """`samples` (contrasts, n) are the brain's, and `slices_mm` the thickness of each contrast's slices."""
        self.slices_mm = slices_mm or (1.0,) * len(samples)
        self.units = np.percentile(samples, _BRIGHT, axis=1) + 1e-9
        self.shape = _SHAPES.get(len(samples)) or (32, *[int(256 ** (1 / (len(samples) - 1)))] * (len(samples) - 1))
        self.widths = 2 * self.units / self.shape
        self._indices = np.indices(self.shape).reshape(len(samples), -1)
        self.centres = (self._indices.T + 0.5) * self.widths  # (cells, contrasts)
        self.cells, self.spare = slice(1, -1), 1 + len(self.centres)

    def codes(self, images: FloatArray, used: BoolArray) -> IntArray:
        codes = np.zeros(used.shape, np.uint16)
        for image, width, count in zip(images, self.widths, self.shape, strict=True):
            codes = codes * np.uint16(count) + np.clip(image / np.float32(width), 0, count - 1).astype(np.uint16)
        return (codes + np.uint16(1)) * used

    def table(self, floor: float) -> FloatArray:
        """For each code and label, a density."""
        return np.full((self.spare + 1, 256), floor, np.float32)

    def histograms(self, codes: IntArray, entries: IntArray, weights: FloatArray) -> FloatArray:
        """For each code and each label of the atlas's entries, the sum of the weights (n, slots)."""
        sums = np.zeros((self.spare + 1, 256))
        _add_up(codes, entries, weights, sums)
        return sums

    def gaussian(self, mean: FloatArray, spread: FloatArray, axis: int = 0) -> FloatArray:
        """In one contrast. Like all densities here, it is for intensities in their units."""
        offsets = (np.arange(self.shape[axis]) + 0.5) * self.widths[axis] - mean[axis]
        height = self.units[axis] / spread[axis] / np.sqrt(2 * np.pi)
        return (height * np.exp(-0.5 * (offsets / spread[axis]) ** 2)).take(self._indices[axis])

    def smoothed_first(self, histogram: FloatArray, blur: FloatArray) -> FloatArray:
        """The density of the first contrast that a histogram of the cells shows."""
        density = _blurred(histogram.reshape(self.shape[0], -1).sum(axis=1), blur[:1] / self.widths[0])
        return (density / (density.sum() * (self.widths[0] / self.units[0]) + 1e-9)).take(self._indices[0])

    def smoothed(self, histogram: FloatArray, blur: FloatArray) -> FloatArray:
        """The density that a histogram of the cells shows."""
        density = _blurred(histogram.reshape(self.shape), blur / self.widths).ravel()
        return density / (density.sum() * np.prod(self.widths / self.units) + 1e-9)

    def median(self, histogram: FloatArray) -> FloatArray:
        """Of each contrast."""
        cells, medians = histogram.reshape(self.shape) + 1e-12, []
        for axis, count in enumerate(self.shape):
            total = np.cumsum(np.moveaxis(cells, axis, 0).reshape(count, -1).sum(axis=1))
            medians.append(np.interp(total[-1] / 2, [0, *total], np.arange(count + 1)))
        return np.array(medians) * self.widths
