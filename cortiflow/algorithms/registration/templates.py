"""Registration of our template to another one. Both are averages of T1w scans, so their intensities are compared."""

import numpy as np

from cortiflow.algorithms.numerics.sampling import resample, sample_displaced, scaling
from cortiflow.algorithms.registration.refinement import Level, refine
from cortiflow.algorithms.registration.template_head import SPACING, detail_correlation
from cortiflow.algorithms.registration.warp import bounded
from cortiflow.algorithms.types import Affine, FloatArray

LEVELS = (Level(4, 2.0, 8.0, 2.0, 12), Level(2, 1.0, 5.0, 1.5, 12))
_QUANTILES = np.linspace(0, 1, 21)
_ROUNDS = 2  # the second knows where the other's brain ends, and how bright its tissues are
_MOST_GROWTH = 3.0


def register_templates(ours: FloatArray, theirs: FloatArray, to_theirs: Affine) -> tuple[FloatArray, float]:
    """The field (3, x, y, z) in mm, on every second voxel of `ours`, which is stripped and has voxels of 1 mm.

    `to_theirs` maps its voxels affinely to those of `theirs`, which may be a whole head. Also returns how well the
    detail of the two correlates afterwards.
    """
    every, brain, theirs = (slice(None, None, 2),) * 3, ours > 0, resample(theirs, to_theirs, ours.shape)
    field, levels = np.zeros((3, *ours.shape), np.float32), np.quantile(ours[brain], _QUANTILES)
    for _ in range(_ROUNDS):
        found = sample_displaced(theirs, field, 1.0)[every][brain[every]]
        alike = np.interp(theirs, np.quantile(found, _QUANTILES), levels).astype(np.float32)
        field = refine(ours, alike, brain, 1.0, LEVELS)
    field = bounded(np.ascontiguousarray(field[:, *every]), scaling(2.0), _MOST_GROWTH)
    moved = sample_displaced(alike, field, 1.0, 2)
    return field, detail_correlation(ours[every], moved, brain[every], brain[every], SPACING)
