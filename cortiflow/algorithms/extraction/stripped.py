"""Scans that hold only the brain already."""

import numpy as np

from cortiflow.algorithms.anatomy import Priors
from cortiflow.algorithms.numerics.morphology import distance_to, fill_holes
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_EMPTY = 1e-3  # of the bright end: blanked, not merely as dark as air or bone
_SCALP_MM = (6.0, 12.0)  # from the template's brain
_LEFTOVER_SHARE = 0.2  # of that shell, which a loose stripping may have left


def is_stripped(image: FloatArray, spacing: Spacing, priors: Priors) -> bool:
    """Whether the image is blank where skull and scalp would be."""
    every = (slice(None, None, 2),) * 3
    brain = priors.tissues[:, *every].sum(axis=0) > 0.5
    outside_mm = distance_to(brain, tuple(2 * size for size in spacing), _SCALP_MM[1] + 1)
    shell = image[every][(outside_mm > _SCALP_MM[0]) & (outside_mm < _SCALP_MM[1])]
    return bool(shell.size and np.mean(shell > _EMPTY) < _LEFTOVER_SHARE)


def occupied(image: FloatArray) -> BoolArray:
    """All that is not background, with the blank voxels that it encloses."""
    return fill_holes(image > _EMPTY)
