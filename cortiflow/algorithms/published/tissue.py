"""The two published classifications, with the results that the later stages take."""

import numpy as np

from cortiflow.algorithms.numerics.denoise import noise_sigma
from cortiflow.algorithms.published import chen_afcm, li
from cortiflow.algorithms.tissue.afcm import memberships
from cortiflow.algorithms.tissue.classification import TissueFit, class_flags, classifiable
from cortiflow.algorithms.types import DARK_TO_BRIGHT, BoolArray, Contrast, FloatArray, Spacing


def classify_afcm(
    image: FloatArray, mask: BoolArray, spacing: Spacing, contrast: Contrast, grey_level: float
) -> TissueFit:
    """The memberships themselves are the result."""
    fit = chen_afcm.afcm(image, classifiable(image, mask, None), spacing)
    shares = memberships(image / fit.gain, fit.centroids) * mask
    return _result(shares, fit.centroids, fit.gain, noise_sigma(image, mask), contrast)


def classify_dual_front(
    image: FloatArray, mask: BoolArray, spacing: Spacing, contrast: Contrast, grey_level: float
) -> TissueFit:
    """Each voxel is of one tissue, and no bias is corrected."""
    noise = noise_sigma(image, classifiable(image, mask, None))
    labels, means = li.dual_front(image, mask, grey_level, noise)
    shares = np.stack([labels == rank for rank in (1, 2, 3)], dtype=np.float32)
    return _result(shares, means, np.ones(image.shape, np.float32), noise, contrast)


def _result(shares: FloatArray, centroids: FloatArray, gain: FloatArray, noise: float, contrast: Contrast) -> TissueFit:
    order = np.argsort(DARK_TO_BRIGHT[contrast])
    grey, white, fluid = map(float, centroids[order])
    levels, fractions = (grey, white, fluid), shares[order]
    return TissueFit(fractions, gain, levels, noise, class_flags(levels, contrast, noise, fractions))
