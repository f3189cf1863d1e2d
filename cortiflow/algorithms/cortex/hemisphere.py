"""What the level sets of one hemisphere work on, and what they give."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.cortex.fill import Filled
from cortiflow.algorithms.cortex.local_operator import stopping_term
from cortiflow.algorithms.numerics.filters import box_minimum, gaussian
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.types import GM, WM, BoolArray, Box, FloatArray

_MARGIN_VOXELS = 3.0
_SHARP, _BLURRED = 0.53, 0.41  # the fall of the white fraction in a voxel; 0.6 for a perfect edge
_FAINTEST_SULCUS = 0.85  # of tissue; a shallower dip is noise


@dataclass(frozen=True)
class Hemisphere:
    """Arrays cropped to `box`. Fractions are 0 outside the hemisphere."""

    box: Box
    start: BoolArray  # a topological ball
    white_fraction: FloatArray  # within the white surface
    tissue_fraction: FloatArray  # within the pial surface
    inner_stopping: FloatArray
    outer_stopping: FloatArray
    cortical: BoolArray


@dataclass(frozen=True)
class Boundaries:
    """Signed distances in mm, negative inside, exact in a band around each surface."""

    white: FloatArray
    pial: FloatArray


def hemisphere(side: int, fractions: FloatArray, filled: Filled, inner: FloatArray, outer: FloatArray) -> Hemisphere:
    """Cut one hemisphere out of the whole brain's maps. `inner` and `outer` are boundary likelihoods."""
    start = filled.white & side > 0
    box = bounding_box((filled.hemispheres == side) | start, _MARGIN_VOXELS, (1.0, 1.0, 1.0))
    own, cortical = filled.hemispheres[box] == side, filled.cortical[box]
    white = filled.white_fraction[box] * own
    tissue = _open_blurred_sulci(fractions[GM][box] + fractions[WM][box], _blur(fractions[WM][box], own & cortical))
    tissue = np.maximum(white, tissue * (own & cortical))
    return Hemisphere(
        box, start[box], white, tissue, stopping_term(inner[box]), stopping_term(outer[box]), cortical & own
    )


def _blur(white: FloatArray, cortical: BoolArray) -> float:
    """0 if the white boundary is as sharp as voxels allow, 1 if it is half as wide again or more."""
    edge = cortical & (np.abs(white - 0.5) < 0.1)
    if not edge.any():
        return 0.0
    steepness = np.median(np.linalg.norm(np.array(np.gradient(white))[:, edge], axis=0))
    return float(np.clip((_SHARP - steepness) / (_SHARP - _BLURRED), 0, 1))


def _open_blurred_sulci(tissue: FloatArray, blur: float) -> FloatArray:
    """Blur keeps a narrow sulcus from ever looking like fluid. Its banks lie halfway down its own dip."""
    floor = blur * np.minimum(gaussian(box_minimum(tissue), 0.6, (1.0, 1.0, 1.0)), _FAINTEST_SULCUS)
    return np.clip((tissue - floor) / (1 - floor), 0, 1)
