"""The default extraction: the template says where the brain is, and the intensities where it ends.

It joins Cho's two thresholds and morphology to Chen's connected white matter. `depth` is in millimetres within
the template's brain, and negative outside it.
"""

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Zone
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.evened import evened, template_brain
from cortiflow.algorithms.numerics.morphology import (
    bounding_box,
    connected_to,
    dilate,
    distance_to,
    erode,
    largest_component,
    signed_distance,
)
from cortiflow.algorithms.tissue.levels import Levels, template_levels
from cortiflow.algorithms.tissue.meninges import beyond_cortex
from cortiflow.algorithms.types import CSF, DARK_FLUID, GM, WM, BoolArray, Contrast, FloatArray, Spacing

_MARGIN_MM = 5.0  # of the box, beyond the reach
_WHITE_MM = 1.0  # no white matter lies less deep
_CORTEX_MM = 2.0  # registration is better than that: deeper tissue is brain, even with no white matter near
_LEVELS_MM = 3.0  # levels are measured deeper than this
_CERTAIN_MM = 6.0  # deeper all is brain, lesions too
_CORE_MM = 10.0  # white matter is what connects to this depth
_FROM_WHITE_MM = 8.0  # no cortex lies further from white matter
_VISIBLE_FLUID = 1.1  # of GM; darker fluid gives no edge in T2w and PDw
_FAT = 1.2  # in T1w: above WM by so many steps from GM to WM
_FLAIR_FAT = 1.4  # of GM
_BONE = 0.75  # of WM, in T2w and PDw
_SCALP = 1.25  # of GM, where fluid gives no edge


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
    expected = template_brain(priors, spacing)
    box = bounding_box(expected, reach_mm + _MARGIN_MM, spacing)
    priors, depth = priors.cropped(box), -signed_distance(expected[box], spacing, _CORE_MM + 2 * max(spacing))
    image = evened(image[box], expected[box], spacing, priors)
    levels = template_levels(image, depth > _LEVELS_MM, priors)
    if contrast not in DARK_FLUID and levels[CSF] < _VISIBLE_FLUID * levels[GM]:
        reach_mm = 0.0  # the intensities end at the skull and not at the cortex, so the template must do

    tissue = _tissue_like(image, levels, contrast) & (depth > -reach_mm)
    tissue = _around_white_matter(tissue, image, levels, depth, priors, spacing, contrast) | (depth > _CERTAIN_MM)
    tissue &= dilate(largest_component(erode(tissue, bridge_mm, spacing)), bridge_mm + 1, spacing)

    mask = np.zeros(expected.shape, bool)
    mask[box] = envelope(largest_component(tissue), spacing)
    return mask


def _tissue_like(image: FloatArray, levels: Levels, contrast: Contrast) -> BoolArray:
    """The voxels more like GM or WM than like fluid, bone or fat."""
    grey, white, fluid = levels
    if contrast == "T1w":
        return (image > (fluid + grey) / 2) & (image < white + _FAT * (white - grey))
    if contrast == "FLAIR":
        return (image > (fluid + white) / 2) & (image < _FLAIR_FAT * grey)
    upper = (grey + fluid) / 2 if fluid >= _VISIBLE_FLUID * grey else _SCALP * grey
    return (image > _BONE * white) & (image < upper)


def _around_white_matter(
    tissue: BoolArray,
    image: FloatArray,
    levels: Levels,
    depth: FloatArray,
    priors: Priors,
    spacing: Spacing,
    contrast: Contrast,
) -> BoolArray:
    """The tissue that can be white matter or the cortex on it."""
    whitish = tissue & (np.abs(image - levels[WM]) < np.abs(image - levels[GM])) & (depth > _WHITE_MM)
    from_white = distance_to(connected_to(whitish, depth > _CORE_MM), spacing, _FROM_WHITE_MM + 1)
    hindbrain = (priors.zones >= Zone.CEREBELLUM) & (depth > -_CORTEX_MM)  # its white matter is too fine to see
    doubtful = tissue & ~hindbrain & (depth <= _CORTEX_MM)
    foreign = doubtful & (from_white >= _FROM_WHITE_MM)
    if contrast == "T1w":
        foreign |= beyond_cortex(image, levels, from_white, doubtful & ~foreign, spacing)
    return tissue & ~foreign
