"""Dual-front active contours with active regions from the histogram (Li, Yezzi and Cohen 2006, section 3.2)."""

import numpy as np

from cortiflow.algorithms.numerics.diffusion import perona_malik
from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.numerics.filters import box_mean
from cortiflow.algorithms.published.chen_afcm import fuzzy_centroids
from cortiflow.algorithms.tissue.dual_front import potential, trough
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_WIDTHS = (20, 10)  # h1 and h2 of section 4.1, in grey levels
_NOISY = 0.04  # of the brightest tissue: the paper smooths from 5%, and not at 3%


def dual_front(
    image: FloatArray, mask: BoolArray, grey_level: float, noise: float, *, weighted: bool = True
) -> tuple[IntArray, FloatArray]:
    """Labels from 1 to 3, dark to bright, and each class's mean. Without `weighted`, omega 1 is 0."""
    peaks = fuzzy_centroids(image[mask][::7])  # Stand-in for reading the three peaks off the histogram
    if noise > _NOISY * peaks[-1]:
        image = perona_malik(image, edge=noise)
    ranks, active = np.ones(image.shape, np.uint8), np.zeros_like(mask)
    for darker, brighter, width in zip(peaks[:-1], peaks[1:], _WIDTHS, strict=True):
        centre = trough(image[mask], darker, brighter)
        ranks += image > centre
        active |= mask & (np.abs(image - centre) < width * grey_level / 2)
    seeds, local = ranks * (mask & ~active), box_mean(image)
    classes = [image[seeds == rank].astype(float) if (seeds == rank).any() else peaks[[rank - 1]] for rank in (1, 2, 3)]
    costs = np.stack([potential(local, own.mean(), own.std() + 1e-6) for own in classes])  # equation 9
    labels = competing_fronts(seeds, active, costs if weighted else np.ones_like(costs))
    return np.where(mask & (labels == 0), ranks, labels), np.array([own.mean() for own in classes])
