"""Each boundary at the brightness where its edge is locally steepest (Dale et al. 1999). Lengths are in voxels.

Cortex is brighter in the motor strip than in the temporal pole, and blur dims a thin blade of white matter. So no one
level, halfway between two tissues, lies on the boundary everywhere.
"""

import numpy as np

from cortiflow.algorithms.numerics.filters import box_minimum, gaussian
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import GM, WM, BoolArray, FloatArray

_VOXELS = (1.0, 1.0, 1.0)
_NEIGHBOURHOOD = 1.5
_NO_EDGE = 3e-5  # the fourth power of a slope; where all are fainter, the level stays at a half
_MIXED = (0.1, 0.95)  # the fractions that an edge can lie at
_LEAST_GREY = 0.6  # beside less, the edge of white matter is one with fluid
_WHITE_LEVELS, _TISSUE_LEVELS = (0.2, 0.8), (0.3, 0.85)


def white_at_edges(fractions: FloatArray, cortical: BoolArray) -> FloatArray:
    """The WM fraction, changed so that it is a half on the steepest edge nearby."""
    brightness = fractions[GM] + 2 * fractions[WM]
    level = _edge_level(brightness - 1, cortical & (box_minimum(brightness) > _LEAST_GREY))
    return voxelwise(_centred, fractions[WM], np.clip(level, *_WHITE_LEVELS))


def tissue_at_edges(fractions: FloatArray, cortical: BoolArray) -> FloatArray:
    """The same for the sum of GM and WM. It opens the sulci that blur keeps from ever looking like fluid."""
    tissue = fractions[GM] + fractions[WM]
    level = _edge_level(tissue + fractions[WM], cortical & (box_minimum(-fractions[WM]) > -0.5))
    return voxelwise(_centred, tissue, np.clip(level, *_TISSUE_LEVELS))


def _edge_level(values: FloatArray, usable: BoolArray) -> FloatArray:
    """The local mean of the values, weighted so heavily by their slope that only the steepest count."""
    terms = _weighted(np.ascontiguousarray(values, np.float32), np.ascontiguousarray(usable))
    return voxelwise(lambda sums: 0.5 + sums[0] / (sums[1] + _NO_EDGE), gaussian(terms, _NEIGHBOURHOOD, _VOXELS))


@kernel
def _weighted(values: FloatArray, usable: BoolArray) -> FloatArray:
    """Each mixed value less a half, times its weight; and that weight, which is the fourth power of its slope."""
    (nx, ny, nz), terms = values.shape, np.zeros((2, *values.shape), np.float32)
    for i in range(1, nx - 1):
        for j in range(1, ny - 1):
            for k in range(np.uint64(nz - 2)):
                here, above = k + np.uint64(1), k + np.uint64(2)
                x, y = values[i + 1, j, here] - values[i - 1, j, here], values[i, j + 1, here] - values[i, j - 1, here]
                z, value = values[i, j, above] - values[i, j, k], values[i, j, here]
                steepness = (x * x + y * y + z * z) / np.float32(4)
                weight = (
                    steepness * steepness * np.float32(usable[i, j, here] & (value > _MIXED[0]) & (value < _MIXED[1]))
                )
                terms[0, i, j, here], terms[1, i, j, here] = weight * (value - np.float32(0.5)), weight
    return terms


def _centred(fraction: FloatArray, level: FloatArray) -> FloatArray:
    return np.where(fraction < level, fraction / (2 * level), 1 - (1 - fraction) / (2 - 2 * level))
