"""The intensities of any number of contrasts as one code for each voxel, so that a class's density is a table."""

import numpy as np
from scipy import ndimage

from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_MOST_BINS, _MOST_CELLS = 256, 8192  # along one contrast, and in all
_BRIGHT = 85  # the percentile of the brain that is the unit; bins reach to twice that


class Bins:
    """Code 0 is a voxel that is not used. Then come the cells outside the brain mask, and then those inside it."""

    def __init__(self, samples: FloatArray) -> None:
        """`samples` (contrasts, n) are the brain's."""
        self.units = np.percentile(samples, _BRIGHT, axis=1) + 1e-9
        self.count = min(_MOST_BINS, int(_MOST_CELLS ** (1 / len(samples))))
        self.shape = (self.count,) * len(samples)
        self.widths = 2 * self.units / self.count
        self.centres = (np.indices(self.shape).reshape(len(samples), -1).T + 0.5) * self.widths  # (cells, contrasts)
        self.outside, self.inside = slice(1, 1 + len(self.centres)), slice(1 + len(self.centres), None)

    def codes(self, images: FloatArray, mask: BoolArray, used: BoolArray) -> IntArray:
        codes = mask.astype(np.uint16)
        for image, width in zip(images, self.widths, strict=True):
            codes = codes * np.uint16(self.count) + np.clip(image / np.float32(width), 0, self.count - 1).astype(
                np.uint16
            )
        return (codes + np.uint16(1)) * used

    def table(self, floor: float) -> FloatArray:
        """For each code and label, a density."""
        return np.full((1 + 2 * len(self.centres), 256), floor, np.float32)

    def histograms(self, codes: IntArray, labels: IntArray, weights: FloatArray) -> FloatArray:
        """For each code and label, the sum of the weights (n, slots)."""
        places = codes[:, None].astype(np.intp) * 256 + labels
        sums = np.bincount(places.ravel(), weights.ravel(), 256 * (1 + 2 * len(self.centres)))
        return np.asarray(sums, float).reshape(-1, 256)

    def gaussian(self, mean: FloatArray, spread: FloatArray) -> FloatArray:
        """Like all densities here, it is for intensities in their units."""
        height = np.prod(self.units / spread / np.sqrt(2 * np.pi))
        return height * np.exp(-0.5 * np.sum(((self.centres - mean) / spread) ** 2, axis=1))

    def smoothed(self, histogram: FloatArray, blur: FloatArray) -> FloatArray:
        """The density that a histogram of the cells shows."""
        density = ndimage.gaussian_filter(histogram.reshape(self.shape), blur / self.widths).ravel()
        return density / (density.sum() * np.prod(self.widths / self.units) + 1e-9)

    def median(self, histogram: FloatArray) -> FloatArray:
        """Of each contrast."""
        cells, medians = histogram.reshape(self.shape) + 1e-12, []
        for axis in range(cells.ndim):
            total = np.cumsum(np.moveaxis(cells, axis, 0).reshape(self.count, -1).sum(axis=1))
            medians.append(np.interp(total[-1] / 2, [0, *total], np.arange(self.count + 1)))
        return np.array(medians) * self.widths
