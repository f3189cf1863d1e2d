"""Noise measured in the image, and non-local means (Buades et al. 2005) to remove it."""

import numpy as np

from cortiflow.algorithms.numerics.filters import box_mean, box_variance
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.threads import Task, in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_MAD_TO_SIGMA = 1.4826
_SEARCH_VOXELS = 2
_PAD = _SEARCH_VOXELS + 2
_CHUNK = 4096  # voxels, whose running sums stay in the processor's cache
_OWN_WEIGHT = np.float32(0.4)  # about that of a patch that differs by noise alone


def noise_sigma(image: FloatArray, mask: BoolArray) -> float:
    """The standard deviation of the noise, from the flattest third of the mask."""
    smooth = box_mean(image)
    variation, residuals = box_variance(smooth)[mask], Task(lambda: image[mask] - smooth[mask])
    flattest = variation <= np.percentile(variation, 33)
    residual = residuals.result().compress(flattest)
    return float(_MAD_TO_SIGMA * np.median(np.abs(residual)) * np.sqrt(27 / 26))


@inline
def _squared_difference(flat: FloatArray, own: int, offset: int, n: int) -> np.float32:
    difference = flat[np.uint64(own) + n] - flat[np.uint64(own + offset) + n]
    return difference * difference


@inline
def _sum_of_three(source: FloatArray, stride: int, n: int) -> np.float32:
    return source[n] + source[np.uint64(stride) + n] + source[np.uint64(2 * stride) + n]


@kernel
def _non_local_means(
    start: int,
    stop: int,
    flat: FloatArray,
    row: int,
    plane: int,
    offsets: IntArray,
    cutoff: float,
    out: FloatArray,
) -> None:
    """Average each voxel with those whose 3 x 3 x 3 patches are like its own, on a flat padded array."""
    halo, end = row + 1, (stop + _PAD) * plane
    across_planes, across_rows = np.empty((2, _CHUNK + 2 * halo), np.float32)
    scale, zero, one = np.float32(1 / cutoff), np.float32(0), np.float32(1)
    for begin in range((start + _PAD) * plane, end, _CHUNK):
        count, first = min(_CHUNK, end - begin), begin - halo
        total, weights = np.zeros((2, count), np.float32)
        for offset in offsets:
            for n in range(np.uint64(count + 2 * halo)):
                across_planes[n] = (
                    _squared_difference(flat, first - plane, offset, n)
                    + _squared_difference(flat, first, offset, n)
                    + _squared_difference(flat, first + plane, offset, n)
                )
            for n in range(np.uint64(count + 2)):
                across_rows[n] = _sum_of_three(across_planes, row, n)
            for n in range(np.uint64(count)):
                # A polynomial bell instead of the exponential: it vectorises.
                weight = max(zero, one - _sum_of_three(across_rows, 1, n) * scale)
                weight *= weight
                weight *= weight
                total[n] += weight * flat[np.uint64(begin + offset) + n]
                weights[n] += weight
        values, result = flat[begin:], out[begin:]
        for index in range(count):
            result[index] = (total[index] + _OWN_WEIGHT * values[index]) / (weights[index] + _OWN_WEIGHT)


def denoise(image: FloatArray, sigma: float, *, strength: float = 1.0) -> FloatArray:
    """Edge-preserving smoothing for noise of standard deviation `sigma`."""
    if sigma * strength <= 1e-6:
        return image
    padded = np.pad(np.asarray(image, np.float32), _PAD, mode="edge")
    row, plane = padded.shape[2], padded.shape[1] * padded.shape[2]
    steps = np.argwhere(np.ones((2 * _SEARCH_VOXELS + 1,) * 3)) - _SEARCH_VOXELS
    reach = (steps**2).sum(axis=1)
    offsets = steps[(reach > 0) & (reach <= _SEARCH_VOXELS**2 + 2)] @ [plane, row, 1]
    cutoff = 8 * 27 * (strength * sigma) ** 2  # 4 times the distance between two noisy copies of a patch
    out = np.empty_like(padded)
    in_slabs(_non_local_means, image.shape[0], padded.ravel(), row, plane, offsets, cutoff, out.ravel())
    return np.ascontiguousarray(out[_PAD:-_PAD, _PAD:-_PAD, _PAD:-_PAD])
