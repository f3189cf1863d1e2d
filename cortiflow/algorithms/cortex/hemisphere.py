"""What the level sets of one hemisphere work on, and what they give."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.cortex.edge_levels import tissue_at_edges
from cortiflow.algorithms.cortex.fill import Filled
from cortiflow.algorithms.cortex.local_operator import stopping_term
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.types import BoolArray, Box, FloatArray

_MARGIN_VOXELS = 3.0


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
    tissue = np.maximum(white, tissue_at_edges(fractions[:, *box], own & cortical) * (own & cortical))
    return Hemisphere(
        box, start[box], white, tissue, stopping_term(inner[box]), stopping_term(outer[box]), cortical & own
    )
