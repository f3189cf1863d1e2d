"""Blur fades what is thin: a narrow sulcus never looks like fluid."""

import numpy as np

from cortiflow.algorithms.numerics.filters import box_minimum, gaussian
from cortiflow.algorithms.numerics.morphology import voxels_of
from cortiflow.algorithms.types import BoolArray, FloatArray

_VOXELS = (1.0, 1.0, 1.0)
_SHARP, _BLURRED = 0.53, 0.41  # the fall of the white fraction in a voxel; 0.6 for a perfect edge
_FILLED = 0.3  # of the tissue at the foot of a dip, for each unit of blur
_MOST_BLUR = 2.0
_FAINTEST_SULCUS = 0.85  # of tissue; a shallower dip is noise


def measure_blur(white: FloatArray, cortical: BoolArray) -> float:
    """0 if the white boundary is as sharp as voxels allow, 1 if it is half as wide again, and more beyond that."""
    edge = voxels_of((cortical & (np.abs(white - 0.5) < 0.1))[1:-1, 1:-1, 1:-1]) + 1
    if not edge.size:
        return 0.0
    slopes = [white[*(edge + step[:, None])] - white[*(edge - step[:, None])] for step in np.eye(3, dtype=int)]
    return max(float(_SHARP - np.median(np.linalg.norm(slopes, axis=0)) / 2) / (_SHARP - _BLURRED), 0.0)


def open_sulci(tissue: FloatArray, blur: float) -> FloatArray:
    """Deepen each dip by some of what blur has filled it with."""
    lowest = np.minimum(gaussian(box_minimum(tissue), 0.6, _VOXELS), _FAINTEST_SULCUS)
    floor = _FILLED * min(blur, _MOST_BLUR) * lowest
    return np.clip((tissue - floor) / (1 - floor), 0, 1)
