"""The default extraction: the template says where the brain is, and the intensities where it ends.

It joins Cho's two thresholds and morphology to Chen's connected white matter and gain field.
"""

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Zone
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.numerics.denoise import denoise, noise_sigma
from cortiflow.algorithms.numerics.morphology import (
    bounding_box,
    connected_to,
    dilate,
    distance_to,
    erode,
    largest_component,
    signed_distance,
)
from cortiflow.algorithms.tissue.afcm import afcm
from cortiflow.algorithms.tissue.levels import template_levels
from cortiflow.algorithms.types import GM, WM, BoolArray, Contrast, FloatArray, Spacing

_CERTAIN_MM = 6.0  # deeper in the template's brain all is brain, lesions too
_CORE_MM = 10.0  # white matter is what connects to this depth
_FROM_WHITE_MM = 8.0  # no cortex lies further from white matter
_VISIBLE_FLUID = 0.1  # a smaller relative difference from GM gives no edge
_STIFF_GAIN_MM = 30.0


def auto(
    image: FloatArray,
    spacing: Spacing,
    priors: Priors,
    contrast: Contrast = "T1w",
    *,
    reach_mm: float = 3.0,
    bridge_mm: float = 2.5,
) -> BoolArray:
    """The brain mask: within `reach_mm` of the template's brain, and cut at necks of radius `bridge_mm`."""
    likely = priors.tissues[GM] + priors.tissues[WM] > 0.5
    box = bounding_box(likely, reach_mm + 5, spacing)
    image, priors = image[box], priors.cropped(box)
    depth = -signed_distance(envelope(likely[box], spacing, margin_mm=0), spacing, _CORE_MM + 2 * max(spacing))
    image = denoise(image, noise_sigma(image, depth > 0))
    image = image / afcm(image, depth > 0, spacing, smoothness_mm=_STIFF_GAIN_MM).gain
    grey, white, fluid = template_levels(image, depth > 3, priors)

    if contrast != "T1w" and fluid < (1 + _VISIBLE_FLUID) * grey:
        reach_mm = 0.0  # the intensities end at the skull and not at the cortex, so the template must do
    tissue = _tissue_like(image, grey, white, fluid, contrast) & (depth > -reach_mm)
    white_matter = connected_to(tissue & (np.abs(image - white) < np.abs(image - grey)) & (depth > 1), depth > _CORE_MM)
    hindbrain = (priors.zones >= Zone.CEREBELLUM) & (depth > -2)  # its white matter is too fine to see
    tissue &= (distance_to(white_matter, spacing, _FROM_WHITE_MM + 1) < _FROM_WHITE_MM) | hindbrain | (depth > 2)
    tissue |= depth > _CERTAIN_MM
    tissue &= dilate(largest_component(erode(tissue, bridge_mm, spacing)), bridge_mm + 1, spacing)

    mask = np.zeros(likely.shape, bool)
    mask[box] = envelope(largest_component(tissue), spacing)
    return mask


def _tissue_like(image: FloatArray, grey: float, white: float, fluid: float, contrast: Contrast) -> BoolArray:
    """The voxels more like GM or WM than like fluid, bone or fat."""
    if contrast == "T1w":
        return (image > (fluid + grey) / 2) & (image < white + 1.2 * (white - grey))
    upper = (grey + fluid) / 2 if fluid >= (1 + _VISIBLE_FLUID) * grey else 1.25 * grey
    return (image > 0.75 * white) & (image < upper)
