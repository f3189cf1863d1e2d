"""Smoothing in float32."""

import numpy as np

from cortiflow.algorithms.numerics.sampling import resample, scaling
from cortiflow.algorithms.numerics.separable import separable
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_TRUNCATE_SIGMAS = 3.0


def gaussian(image: FloatArray | BoolArray, sigma_mm: float | Spacing, spacing: Spacing, every: int = 1) -> FloatArray:
    """Gaussian smoothing, with one width or one for each axis, at `every`-th voxel."""
    halves = []
    for sigma in np.divide(sigma_mm, spacing):
        bell = np.exp(-0.5 * (np.arange(int(_TRUNCATE_SIGMAS * sigma + 0.5) + 1) / max(sigma, 1e-3)) ** 2)
        halves.append(bell / (2 * bell.sum() - 1))
    return separable(image, halves, every=every)


def gaussian_of_known(image: FloatArray, sigma_mm: float, spacing: Spacing, every: int = 1) -> FloatArray:
    """The same for an image that is NaN where it is not known. Those voxels stay so, and darken no others."""
    if (known := np.isfinite(image)).all():
        return gaussian(image, sigma_mm, spacing, every)
    total, weight = (gaussian(each, sigma_mm, spacing, every) for each in (np.nan_to_num(image), known))
    return total / np.where(known[::every, ::every, ::every], weight, np.nan)


def box_mean(image: FloatArray | BoolArray, every: int = 1) -> FloatArray:
    """The mean of each voxel's 3 x 3 x 3 neighbourhood."""
    return separable(image, [np.full(2, 1 / 3)] * 3, every=every)


def box_variance(image: FloatArray, every: int = 1) -> FloatArray:
    """Of the same neighbourhood. Rounding can make it negative."""
    squares = box_mean(voxelwise(np.square, image), every)
    return voxelwise(lambda square, mean: square - mean**2, squares, box_mean(image, every), into=squares)


def box_minimum(image: FloatArray) -> FloatArray:
    """The least value in each voxel's 3 x 3 x 3 neighbourhood."""
    return separable(image, [np.zeros(2)] * 3, lowest=True)


def local_mean(image: FloatArray, mask: BoolArray, sigma_mm: float, spacing: Spacing) -> FloatArray:
    """The Gaussian-weighted mean of the voxels in `mask` around each voxel; far from them, their mean."""
    step = max(1, int(sigma_mm / (6 * max(spacing))))  # so wide a kernel needs few samples
    every, coarse = (slice(None, None, step),) * 3, tuple(step * size for size in spacing)
    overall = np.float32(1e-4 * np.mean(image[mask], dtype=np.float64))
    total = gaussian(image[every] * mask[every], sigma_mm, coarse) + overall
    weight = gaussian(mask[every], sigma_mm, coarse) + np.float32(1e-4)
    total /= weight
    return total if step == 1 else resample(total, scaling(1 / step), image.shape)
