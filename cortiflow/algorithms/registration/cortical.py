"""The standard space: the atlas's pose, refined where the template's cortex has more detail than the atlas's."""

import numpy as np

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import grid_points, sample, sample_displaced, transform
from cortiflow.algorithms.registration.refinement import Level, refine
from cortiflow.algorithms.registration.template_head import RIM_MM
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import BRAIN, among
from cortiflow.algorithms.tissue.partial_volume import mixture_fractions
from cortiflow.algorithms.types import GM, WM, Affine, BoolArray, spacing_of

_LEVEL = Level(stride_mm=2, blur_mm=1.0, step_blur_mm=3.0, elastic_mm=1.2, steps=30, caution=1.0)


def refined_in_cortex(warp: Warp, model: HeadModel, affine: Affine, template: Template, usable: BoolArray) -> Warp:
    """Both are painted with WM as 1 and GM as a half. The deep structures, which that hardly shows, are held still."""
    spacing, found, points = spacing_of(affine), model.labelling, warp.template_points(affine, usable.shape)
    ours = mixture_fractions(model.corrected[0], among(found.labels, *BRAIN), model.levels)
    fixed, moving = (tissues[WM] + tissues[GM] / 2 for tissues in (ours, template.tissues))
    moving = sample(moving, transform(np.linalg.inv(template.affine), points))
    fixed = moving + gaussian(found.cortical & usable, 2.0, spacing) * (fixed - moving)
    field = refine(fixed, moving, dilate(found.brain, RIM_MM, spacing), spacing[0], [_LEVEL])
    points, to_template = sample_displaced(points, field, 1 / spacing[0], 1), np.linalg.inv(warp.to_scan) @ affine
    return Warp(warp.to_scan, points - grid_points(to_template, usable.shape), to_template)
