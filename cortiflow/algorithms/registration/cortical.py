"""The standard space: the atlas's pose, refined by the cortex's tissues and by its sphere (Postelnicu et al. 2009).

Tissues alone would match a gyrus to the nearest one. The sphere knows which it should be.
"""

import numpy as np

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.bias.spline import bell
from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, sample_displaced, scaling, transform
from cortiflow.algorithms.registration.steps import composed, local_step
from cortiflow.algorithms.registration.template_head import GRID_MM, RIM_MM
from cortiflow.algorithms.registration.warp import Warp, bounded
from cortiflow.algorithms.structures.labels import BRAIN, HINDBRAIN, NUCLEI, VENTRICLES, among
from cortiflow.algorithms.tissue.partial_volume import mixture_fractions
from cortiflow.algorithms.types import GM, WM, Affine, BoolArray, FloatArray, spacing_of

_STEPS, _BLUR_MM, _STEP_BLUR_MM, _ELASTIC_MM = 40, 0.6, 2.0, 0.9
_GUIDE_RATE, _GUIDE_BLUR_MM = 0.15, 4.0  # each step goes this share of the way that the landmarks around it have left
_ASTRAY_MM = 25.0  # a landmark that is so far off counts a quarter: its sphere is likely wrong
_STILL, _FAINT = 0.04, 0.002  # landmarks in a cubic millimetre: what a deep structure counts for, and all else
_MOST_GROWTH, _MOST_IN_ALL = 3.0, 15.0  # or shrinkage, of a volume: beyond the pose's, and with it, as in a ventricle


def refined_in_cortex(
    warp: Warp,
    model: HeadModel,
    affine: Affine,
    template: Template,
    usable: BoolArray,
    landmarks: tuple[FloatArray, FloatArray] | None = None,
) -> Warp:
    """Both are painted with WM as 1 and GM as a half. The deep structures, which that hardly shows, are held still.

    `landmarks` are points (3, n) of the scan's white surface, and those of the template's that the spheres pair
    with them, in millimetres. Nothing outside `usable` pulls.
    """
    spacing, found, points = spacing_of(affine), model.labelling, warp.template_points(affine, usable.shape)
    stride = max(1, round(GRID_MM / spacing[0]))
    every, grid, step_mm = (slice(None, None, stride),) * 3, affine @ scaling(stride), stride * spacing[0]
    ours = mixture_fractions(model.corrected[0], among(found.labels, *BRAIN), model.levels)
    fixed, moving = (tissues[WM] + tissues[GM] / 2 for tissues in (ours, template.tissues))
    moving = sample(moving, transform(np.linalg.inv(template.affine), points))
    fixed = moving + gaussian(found.cortical & usable, 2.0, spacing) * (fixed - moving)
    fixed, moving = gaussian(fixed, _BLUR_MM, spacing, stride), gaussian(moving, _BLUR_MM, spacing)
    compared = np.ascontiguousarray(dilate(found.brain, RIM_MM, spacing)[every])
    guide = None
    if landmarks:
        still = among(found.labels[every], *NUCLEI, *VENTRICLES, *HINDBRAIN)
        guide = _Guide(landmarks[0], warp.into_scan(landmarks[1]), grid, usable[every], still)

    field, coarse = np.zeros((3, *fixed.shape), np.float32), (step_mm,) * 3
    for _ in range(_STEPS):
        moved = sample_displaced(moving, field, 1 / spacing[0], stride)
        step = local_step(fixed, moved, compared, _STEP_BLUR_MM, coarse, caution=1.0)
        if guide:
            step = np.clip(step + guide.step(field), -step_mm, step_mm)
        field = gaussian(composed(field, step, step_mm), _ELASTIC_MM, coarse)
    points = sample_displaced(points, bounded(field, scaling(step_mm), _MOST_GROWTH), 1 / spacing[0], stride)
    to_template = np.linalg.inv(warp.to_scan) @ grid
    return Warp(
        warp.to_scan, bounded(points - grid_points(to_template, fixed.shape), to_template, _MOST_IN_ALL), to_template
    )


class _Guide:
    """The shifts that take landmarks from their `starts` to their `ends`, gathered on the voxels of a grid."""

    def __init__(self, starts: FloatArray, ends: FloatArray, grid: Affine, usable: BoolArray, still: BoolArray) -> None:
        self._spacing = spacing_of(grid)
        starts, ends = (transform(np.linalg.inv(grid), points) for points in (starts, ends))
        shifts, voxel_mm3 = (ends - starts) * self._spacing[0], np.prod(self._spacing)
        voxels = np.ravel_multi_index(tuple(np.rint(starts).astype(int)), usable.shape, mode="clip")
        trust = usable.ravel()[voxels] * bell(np.linalg.norm(shifts, axis=0) / _ASTRAY_MM) / voxel_mm3
        sums = np.array([np.bincount(voxels, each, usable.size) for each in (*(trust * shifts), trust)], np.float32)
        self._shifts = sums[:3].reshape(3, *usable.shape)
        self._weight = sums[3].reshape(usable.shape) + np.float32(_STILL) * still
        self._rate = _GUIDE_RATE / (gaussian(self._weight, _GUIDE_BLUR_MM, self._spacing, 2) + _FAINT)

    def step(self, field: FloatArray) -> FloatArray:
        left = gaussian(self._shifts - self._weight * field, _GUIDE_BLUR_MM, self._spacing, 2)
        return resample(self._rate * left, scaling(0.5), field.shape[1:])
