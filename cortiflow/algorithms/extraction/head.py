"""The head around the brain, for the methods that use no template."""

import numpy as np

from cortiflow.algorithms.extraction.histogram_curves import rayleigh_threshold
from cortiflow.algorithms.numerics.morphology import dilate, erode, fill_slices, largest_component
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_SCALP_MM = 4.0  # no brain lies this close to the skin
_SCALP_SHARE = 0.002


def head_mask(image: FloatArray, spacing: Spacing) -> BoolArray:
    """Everything within the skin (Cho et al., section II.1)."""
    above_noise = image > rayleigh_threshold(image.ravel())
    return fill_slices(largest_component(dilate(erode(above_noise, 1.5, spacing), 1.5, spacing)))


def stays_inside(body: BoolArray, under_skin_mm: FloatArray, eroded_mm: float = 0.0) -> bool:
    """Whether a candidate brain, eroded by so much, keeps clear of the scalp."""
    return bool(body.any() and np.mean(under_skin_mm[body] < eroded_mm + _SCALP_MM) < _SCALP_SHARE)


def largest_body(mask: BoolArray, radius_mm: float, spacing: Spacing) -> BoolArray:
    """Erode, keep the largest component, dilate (Cho et al., section II.3)."""
    return dilate(largest_component(erode(mask, radius_mm, spacing)), radius_mm, spacing)
