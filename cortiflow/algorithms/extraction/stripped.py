"""Scans that hold only the brain already."""

import numpy as np

from cortiflow.algorithms.numerics.morphology import distance_to, fill_holes
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_EMPTY = 1e-3  # of the bright end: blanked, not merely as dark as air or bone
_SCALP_MM = (7.0, 13.0)  # from the brain
_LEFTOVER_SHARE = 0.2  # of that shell, which a loose stripping may have left


def is_stripped(image: FloatArray, spacing: Spacing, brain: BoolArray) -> bool:
    """Whether the image is blank where skull and scalp would be, around the atlas's `brain`."""
    every = (slice(None, None, 2),) * 3
    outside_mm = distance_to(brain[every], tuple(2 * size for size in spacing), _SCALP_MM[1] + 1)
    shell = image[every][(outside_mm > _SCALP_MM[0]) & (outside_mm < _SCALP_MM[1])]
    return bool(shell.size and np.mean(shell > _EMPTY) < _LEFTOVER_SHARE)


def occupied(image: FloatArray) -> BoolArray:
    """All that is not background, with the blank voxels that it encloses."""
    return fill_holes(image > _EMPTY)
