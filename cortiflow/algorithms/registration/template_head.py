"""The template as a model of a head: a weighted sum of GM, WM, CSF and scalp, in any contrast."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import bounding_box, distance_to
from cortiflow.algorithms.numerics.sampling import box_affine, resample, scaling
from cortiflow.algorithms.types import Affine, BoolArray, Contrast, FloatArray, Spacing

GRID_MM = 2.0
SPACING: Spacing = (GRID_MM,) * 3
_PAD_VOXELS = 4
_MARGIN_MM = 20.0  # around the brain: the scalp, and room for its blur
_DETAIL_MM = 6.0  # variation slower than this is taken for bias
_SCALP_MM = (6.0, 14.0)  # from the template's brain mask; the skull lies between

RIM_MM = 4.5  # of skull compared around the brain

# Rough brightness of GM, WM, CSF and scalp above bone. The scalp is dimmed, as it may be stripped.
TYPICAL_BRIGHTNESS: dict[Contrast, tuple[float, ...]] = {
    "T1w": (0.55, 0.85, 0.1, 0.45),
    "T2w": (0.45, 0.3, 0.9, 0.25),
    "PDw": (0.8, 0.7, 0.8, 0.45),
    "FLAIR": (0.8, 0.65, 0.15, 0.45),
}


@dataclass(frozen=True)
class TemplateHead:
    compartments: FloatArray  # (4, x, y, z): GM, WM, CSF, scalp
    outside_mm: FloatArray  # the distance to the brain mask, 0 inside it; exact as far as the skin
    affine: Affine

    def appearance(self, contrast: Contrast, sigma_mm: float) -> FloatArray:
        """A typical scan of this contrast. The template is an average of heads, and so blurred by a millimetre."""
        brightness = np.array(TYPICAL_BRIGHTNESS[contrast], np.float32)
        return gaussian(np.einsum("c,cxyz->xyz", brightness, self.compartments), np.sqrt(sigma_mm**2 - 1), SPACING)


def template_head(template: Template) -> TemplateHead:
    to_template = scaling(GRID_MM, -GRID_MM * _PAD_VOXELS)
    shape = tuple(int(length / GRID_MM) + 1 + 2 * _PAD_VOXELS for length in template.shape)
    tissues = resample(gaussian(template.tissues, 0.7, (1.0,) * 3, int(GRID_MM)), scaling(1.0, -_PAD_VOXELS), shape)
    tissues[..., :_PAD_VOXELS] = 0  # the brainstem touches the template's edge, which would extend it
    box = bounding_box(tissues.sum(axis=0) > 0.5, _MARGIN_MM, SPACING)
    tissues = tissues[:, *box]
    outside_mm = distance_to(tissues.sum(axis=0) > 0.5, SPACING, _SCALP_MM[1] + GRID_MM)
    scalp = (outside_mm > _SCALP_MM[0]) & (outside_mm < _SCALP_MM[1])
    compartments = np.concatenate([tissues, scalp[None]], dtype=np.float32)
    return TemplateHead(compartments, outside_mm, template.affine @ to_template @ box_affine(box))


def detail_correlation(
    fixed: FloatArray, moving: FloatArray, brain: BoolArray, seen: BoolArray, spacing: Spacing
) -> float:
    """The correlation of detail away from the brain's outline, which any bright blob would match."""
    interior = seen & (gaussian(brain, 3.0, spacing) > 0.95)
    weight = gaussian(interior, _DETAIL_MM, spacing)[interior]
    scan, model = (
        (image[interior] - gaussian(image * interior, _DETAIL_MM, spacing)[interior] / weight).astype(np.float64)
        for image in (fixed, moving)
    )
    return float(np.sum(scan * model) / (np.sqrt(np.sum(scan**2) * np.sum(model**2)) + 1e-6))
