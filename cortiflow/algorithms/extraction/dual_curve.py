"""Brain extraction by dual curve fitting and 3D morphology (Cho, Kim and Shin)."""

import numpy as np

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.head import head_mask, largest_body, stays_inside
from cortiflow.algorithms.extraction.histogram_curves import dual_curve_fit
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import (
    dilate,
    distance_to,
    erode,
    largest_component,
)
from cortiflow.algorithms.types import BoolArray, Contrast, FloatArray, Spacing

_SIGMAS = 2.0  # table 1
_REFINING_MM = 2.0  # section II.4 erodes once or twice
_EXTRA_EROSION_MM = 4


def dual_curve(
    image: FloatArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    *,
    erosion_mm: float = 4.0,
    refit: bool = False,
) -> BoolArray:
    """The brain mask. With `refit`, the thresholds are fitted again after each millimetre of erosion."""
    head = head_mask(image, spacing)
    image = gaussian(image, 0.5, spacing)  # erosion would turn each noisy voxel into a large hole
    tissue = _threshold(image, head, contrast)
    if refit:
        steps = int(np.ceil(erosion_mm))
        for step in range(1, steps):
            tissue &= _threshold(image, head, contrast, erode(tissue, erosion_mm * step / steps, spacing))
    intermediate = _detach(tissue, head, erosion_mm, spacing)
    # Erosion rounds off gyri for good, so the refinement may win back what lies just outside.
    nearby = dilate(intermediate, _REFINING_MM, spacing)
    return envelope(largest_body(_threshold(image, nearby, contrast), _REFINING_MM, spacing), spacing)


def _threshold(image: FloatArray, region: BoolArray, contrast: Contrast, fitted: BoolArray | None = None) -> BoolArray:
    """The voxels of `region` between the two curves of its histogram, or of the histogram of `fitted`."""
    left, right = dual_curve_fit(image[region if fitted is None else fitted])
    upper = np.inf if contrast == "T2w" else right.mean + _SIGMAS * right.sigma
    return region & (image >= left.mean - _SIGMAS * left.sigma) & (image <= upper)


def _detach(tissue: BoolArray, head: BoolArray, erosion_mm: float, spacing: Spacing) -> BoolArray:
    """The largest body, eroded further for as long as it reaches the skin.

    This stands in for the paper's operator, who cuts the remaining bridges to the scalp by hand.
    """
    depth, under_skin = distance_to(~tissue, spacing), distance_to(~head, spacing)
    for radius in erosion_mm + np.arange(_EXTRA_EROSION_MM + 1):
        core = largest_component(depth > radius)
        if stays_inside(core, under_skin, radius):
            return dilate(core, radius, spacing)
    return largest_body(tissue, erosion_mm, spacing)  # a stripped brain is its own skin
