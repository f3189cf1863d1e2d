"""The head around the brain, in which the named methods look for it."""

import numpy as np

from cortiflow.algorithms.extraction.histogram_curves import rayleigh_threshold
from cortiflow.algorithms.numerics.morphology import dilate, erode, fill_slices, largest_component
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

COVER_MM = 14.0  # scalp and skull
_SKULL_MM = 7.0  # with the fluid under it
_CUT_MM = 3.0  # beyond the expected brain and its margin; the pose is better than that
_SCALP_MM = 4.0  # no brain lies this close to the skin
_SCALP_SHARE = 0.005  # of a candidate brain may lie there


def head_mask(image: FloatArray, spacing: Spacing, expected: BoolArray | None = None) -> BoolArray:
    """Everything within the skin (Cho et al., section II.1), without the face and neck if a brain is `expected`."""
    above_noise = image > rayleigh_threshold(image.ravel())
    head = fill_slices(largest_component(dilate(erode(above_noise, 1.5, spacing), 1.5, spacing)))
    if expected is None:
        return head
    # Where the skull is as dark as air, the outside leaks in.
    return (head & dilate(expected, COVER_MM, spacing)) | dilate(expected, _SKULL_MM, spacing)


def within_skull(found: BoolArray, expected: BoolArray | None, spacing: Spacing) -> BoolArray:
    """The operator's last cut, through whatever has followed a bridge far out of the expected brain."""
    return found if expected is None else found & dilate(expected, _CUT_MM, spacing)


def stays_inside(
    body: BoolArray, under_skin_mm: FloatArray, eroded_mm: float = 0.0, share: float = _SCALP_SHARE
) -> bool:
    """Whether a candidate brain, eroded by so much, keeps clear of the scalp."""
    return bool(body.any() and np.mean(under_skin_mm[body] < eroded_mm + _SCALP_MM) < share)


def largest_body(mask: BoolArray, radius_mm: float, spacing: Spacing) -> BoolArray:
    """Erode, keep the largest component, dilate (Cho et al., section II.3)."""
    return dilate(largest_component(erode(mask, radius_mm, spacing)), radius_mm, spacing)
