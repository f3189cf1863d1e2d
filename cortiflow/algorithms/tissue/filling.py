"""Lesions painted over as white matter, for programs that would take them for grey matter (Battaglini et al. 2012)."""

import numpy as np

from cortiflow.algorithms.numerics.filters import local_mean
from cortiflow.algorithms.numerics.morphology import dilate, erode, fill_holes
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_RIM_MM = 1.5  # of white matter that is mixed with a lesion, or with what lies outside
_WINDOW_MM = 6.0


def filled(image: FloatArray, lesions: BoolArray, white: BoolArray, spacing: Spacing) -> FloatArray:
    """Each lesion and its rim get the mean of the healthy white matter nearby, and so keep the scan's bias field."""
    painted = lesions | (white & dilate(lesions, _RIM_MM, spacing))
    painted = fill_holes(painted)  # a lesion's core can be as dark as fluid, and labelled so
    healthy = erode(white & ~painted, _RIM_MM, spacing)
    return np.where(painted, local_mean(image, healthy, _WINDOW_MM, spacing), image) if healthy.any() else image
