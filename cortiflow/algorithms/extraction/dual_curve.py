"""Brain extraction by dual curve fitting and 3D morphology (Cho, Kim and Shin)."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.head import head_mask, largest_body, stays_inside, within_skull
from cortiflow.algorithms.extraction.histogram_curves import Gaussian, dual_curve_fit
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import (
    dilate,
    distance_to,
    erode,
    largest_component,
)
from cortiflow.algorithms.types import BoolArray, Contrast, FloatArray, Spacing

_SIGMAS = 2.0  # table 1
_HALF_HEIGHT = float(np.sqrt(2 * np.log(2)))  # in sigmas
_LOWER = (0.78, 0.85)  # of the intensity at which the left flank has half its height
_DARKEST_FLANK = 0.5  # of the median; a curve that reaches lower has fitted the fluid
_UPPER = 1.15  # of the right peak, at least
_VISIBLE_FLUID = 1.1  # of the right peak, in T2w and PDw
_REGAINED_MM = 3.0  # erosion rounds off gyri for good, so the refinement may win back what lies so near
_REGAINED_WITHIN_MM = 5.0  # where an expected brain keeps it from the scalp; atrophy thins whole gyri
_REFINING_MM = 2.0  # section II.4 erodes once or twice
_EXTRA_EROSION_MM = 4


@dataclass(frozen=True)
class Curves:
    """The two Gaussians of a histogram, the thresholds that they give, and the intensities that were counted."""

    left: Gaussian
    right: Gaussian
    lower: float
    upper: float
    values: FloatArray


def dual_curve(
    image: FloatArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    expected: BoolArray | None = None,
    *,
    erosion_mm: float = 4.0,
    refit: bool = False,
) -> tuple[BoolArray, Curves]:
    """The brain mask, and the last curves. With `refit`, they are fitted again after each millimetre of erosion.

    Histograms are those of the `expected` brain, or else of the head, where muscle may outnumber GM.
    """
    head = head_mask(image, spacing, expected)
    counted = head if expected is None else expected
    image = gaussian(image, 0.5, spacing)  # erosion would turn each noisy voxel into a large hole

    def with_fluid(fitted: BoolArray) -> BoolArray:
        """Bright fluid stays until the refinement: it holds the gyri together through the erosion."""
        curves = fit_curves(image[fitted], contrast)
        return (image >= curves.lower) & (image <= (curves.upper if contrast == "T1w" else np.inf))

    tissue = head & with_fluid(counted)
    if refit:
        steps = int(np.ceil(erosion_mm))
        for step in range(1, steps):
            tissue &= with_fluid(erode(tissue, erosion_mm * step / steps, spacing))
    regained_mm = _REGAINED_MM if expected is None else _REGAINED_WITHIN_MM
    nearby = dilate(_detach(tissue, head, erosion_mm, spacing), regained_mm, spacing)
    curves = fit_curves(image[nearby & counted], contrast)
    refined = within_skull(nearby, expected, spacing) & (image >= curves.lower) & (image <= curves.upper)
    return envelope(largest_body(refined, _REFINING_MM, spacing), spacing), curves


def fit_curves(values: FloatArray, contrast: Contrast) -> Curves:
    """The paper's thresholds lie two sigmas out. They are bounded, as sigma follows the noise and not the anatomy."""
    left, right = dual_curve_fit(values, spiked=contrast == "T1w")
    flank = left.mean - _HALF_HEIGHT * left.sigma
    if flank < _DARKEST_FLANK * np.median(values):
        flank = float(np.percentile(values, 20))
    lower = float(np.clip(left.mean - _SIGMAS * left.sigma, *np.multiply(_LOWER, flank)))
    if contrast == "T1w":
        upper = max(right.mean + _SIGMAS * right.sigma, _UPPER * right.mean)
    else:
        upper = max((right.mean + float(np.percentile(values, 99))) / 2, _VISIBLE_FLUID * right.mean)
    return Curves(left, right, lower, upper, values)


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
