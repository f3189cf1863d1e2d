"""Noise measured in the image, and non-local means (Buades et al. 2005) to remove it."""

import numpy as np

from cortiflow.algorithms.numerics.filters import box_mean
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_MAD_TO_SIGMA = 1.4826
_SEARCH_VOXELS = 2
_PAD = _SEARCH_VOXELS + 2
_PLANES_A_CHUNK = 6  # keeps the running sums in the processor's cache


def noise_sigma(image: FloatArray, mask: BoolArray) -> float:
    """The standard deviation of the noise, from the flattest third of the mask."""
    smooth = box_mean(image)
    variation = (box_mean(smooth * smooth) - box_mean(smooth) ** 2)[mask]
    residual = (image - smooth)[mask][variation <= np.percentile(variation, 33)]
    return float(_MAD_TO_SIGMA * np.median(np.abs(residual)) * np.sqrt(27 / 26))


@inline
def _sum_of_three(source: FloatArray, stride: int, out: FloatArray, count: int) -> None:
    middle, last = source[stride:], source[2 * stride :]
    for index in range(count):
        out[index] = source[index] + middle[index] + last[index]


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
    halo = plane + row + 1
    first, second = np.empty((2, _PLANES_A_CHUNK * plane + 2 * halo), np.float32)
    scale, zero, one = np.float32(1 / cutoff), np.float32(0), np.float32(1)
    for low in range(start + _PAD, stop + _PAD, _PLANES_A_CHUNK):
        begin, count = low * plane, (min(low + _PLANES_A_CHUNK, stop + _PAD) - low) * plane
        total, weights = np.zeros((2, count), np.float32)
        own = flat[begin - halo :]
        for offset in offsets:
            other = flat[begin - halo + offset :]
            for index in range(count + 2 * halo):
                difference = own[index] - other[index]
                first[index] = difference * difference
            _sum_of_three(first, plane, second, count + 2 * row + 2)
            _sum_of_three(second, row, first, count + 2)
            _sum_of_three(first, 1, second, count)
            values = flat[begin + offset :]
            for index in range(count):
                # A polynomial bell instead of the exponential: it vectorises.
                weight = max(zero, one - second[index] * scale)
                weight *= weight
                weight *= weight
                total[index] += weight * values[index]
                weights[index] += weight
        values, result = flat[begin:], out[begin:]
        for index in range(count):
            result[index] = (total[index] + _OWN_WEIGHT * values[index]) / (weights[index] + _OWN_WEIGHT)


_OWN_WEIGHT = np.float32(0.4)  # about that of a patch that differs by noise alone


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
