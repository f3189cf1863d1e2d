"""What neither paper on the cortex covers: the hemispheres' borders, and a white surface that can be meshed."""

from typing import NamedTuple

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.cortex.topology import make_ball
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.morphology import fill_holes, largest_component
from cortiflow.algorithms.types import FloatArray
from cortiflow.errors import ScanError

BAND = 2.5  # voxels


class Evidence(NamedTuple):
    """In a hemisphere's box."""

    tissues: FloatArray  # the memberships of GM, WM and CSF
    inner: FloatArray  # the local operator's two maps
    outer: FloatArray


def within_the_hemisphere(speed: FloatArray, hemisphere: Hemisphere) -> FloatArray:
    """Where no cortex can be, a front fills the deep structures and goes no further."""
    return np.where(hemisphere.cortical, speed, hemisphere.start).astype(np.float32)


def finished(inner: FloatArray, outer: FloatArray, voxel_mm: float) -> Boundaries:
    """The level sets in mm, the inner one with the topology of a ball."""
    if not (body := fill_holes(largest_component(inner < 0, connectivity=18))).any():
        raise ScanError("the white surface, as published, has vanished. Leave out --as-published.")
    ball = make_ball(np.where(body, 1, -1) * (np.abs(inner) + np.float32(0.01)))
    inner = signed_arrival(np.where(ball == (inner < 0), inner, 0.5 - ball), BAND, BAND)
    return Boundaries(inner * np.float32(voxel_mm), np.minimum(outer, inner) * np.float32(voxel_mm))
