"""Dual-front active contours (Li, Yezzi and Cohen 2006)."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.tissue.levels import Levels, nearest_level
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_IMAGE_WEIGHT, _SMOOTHNESS = 1.0, 0.1  # omega 1 and omega 2 of the paper
_LARGEST_EXPONENT, _LONGEST_TAIL = 12.0, 50.0  # keep the times within single precision
_BINS = 60
_LEEWAY = 0.125  # of the gap between two peaks: a low peak draws the trough away from where a voxel is half of each


def potential(image: FloatArray, mean: float, sigma: float) -> FloatArray:
    """Equation 9: the time that a front of this class takes to cross each voxel."""
    exponent = 0.5 * ((image - np.float32(mean)) / np.float32(sigma)) ** 2
    tail = np.clip(exponent / _LARGEST_EXPONENT, 1, _LONGEST_TAIL)  # without it, two unlikely classes would tie
    return _IMAGE_WEIGHT * np.exp(np.minimum(exponent, _LARGEST_EXPONENT)) * tail + _SMOOTHNESS


def trough(values: FloatArray, darker: float, brighter: float) -> float:
    """The histogram's lowest point between two classes, or their midpoint if it has no dip there."""
    counts, edges = np.histogram(values, _BINS, (darker, brighter))
    middle = slice(_BINS // 4, 3 * _BINS // 4 + 1)
    heights = scipy.ndimage.gaussian_filter1d(counts.astype(float), _BINS / 12)[middle]
    lowest = int(np.argmin(heights))
    if lowest in (0, heights.size - 1):
        return (darker + brighter) / 2
    return float((edges[:-1] + edges[1:])[middle][lowest] / 2)


def dual_front(image: FloatArray, mask: BoolArray, levels: Levels, *, active_width: float = 1 / 3) -> IntArray:
    """Labels 1 GM, 2 WM, 3 CSF. Fronts from the certain voxels compete for those near the two troughs.

    `levels` are the histogram's peaks. Each active region is `active_width` of the gap between two.
    """
    order = np.argsort(levels)
    peaks, values = np.sort(levels), image[mask]
    ranks, active = np.zeros(image.shape, np.uint8), np.zeros(image.shape, bool)
    for darker, brighter in ((peaks[0], peaks[1]), (peaks[1], peaks[2])):
        middle, leeway = (darker + brighter) / 2, _LEEWAY * (brighter - darker)
        centre = np.clip(trough(values, darker, brighter), middle - leeway, middle + leeway)
        ranks += image > centre
        active |= mask & (np.abs(image - centre) < active_width * (brighter - darker) / 2)
    seeds = np.where(mask & ~active, order.astype(np.uint8)[ranks] + 1, 0)

    costs = []
    for tissue, level in enumerate(levels):
        own = image[seeds == tissue + 1].astype(np.float64)
        mean, sigma = (own.mean(), own.std()) if own.size > 1 else (level, 0.0)
        costs.append(potential(image, mean, max(sigma, np.diff(peaks).min() / 8)))
    labels = competing_fronts(seeds, active, np.stack(costs))
    return np.where(mask & (labels == 0), nearest_level(image, levels) + 1, labels).astype(np.uint8)
