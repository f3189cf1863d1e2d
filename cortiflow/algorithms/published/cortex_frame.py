"""What neither paper on the cortex covers: its input from our tissue maps, the hemispheres, and meshes."""

import numpy as np

from cortiflow.algorithms.cortex.fill import Filled
from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.cortex.topology import correct_topology
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.morphology import dilate, fill_holes, largest_component
from cortiflow.algorithms.types import FloatArray
from cortiflow.errors import ScanError

BAND = 2.5  # voxels
_COATING_MM = 2.0  # cortex may lie on a deep structure itself, as the entorhinal does on the hippocampus


def as_memberships(fractions: FloatArray) -> FloatArray:
    """Both papers expect fuzzy memberships. Those of c-means are the squares of a mixture's fractions, normalised."""
    squares = fractions**2
    return squares * (fractions.sum(axis=0) / (squares.sum(axis=0) + np.float32(1e-9)))


def enclosed_shares(whole: Boundaries, filled: Filled, voxel_mm: float) -> FloatArray:
    """Each voxel's share within the inner and the outer level set, where grey matter is cerebral cortex."""
    shares = np.clip(0.5 - np.stack([whole.white, whole.pial]) / np.float32(voxel_mm), 0, 1)
    return shares * (filled.cortical & (filled.hemispheres > 0))


def of_hemisphere(whole: Boundaries, hemisphere: Hemisphere, voxel_mm: float) -> Boundaries:
    """Its part of the whole brain's level sets. The inner one holds the deep structures too, and is a ball."""
    medial = np.where(hemisphere.start, np.float32(-0.5), np.float32(0.5))
    deep = hemisphere.start & dilate(hemisphere.start & ~hemisphere.cortical, _COATING_MM, (voxel_mm,) * 3)
    inner, outer = (
        np.where(hemisphere.cortical & ~deep, phi[hemisphere.box] / np.float32(voxel_mm), medial)
        for phi in (whole.white, whole.pial)
    )
    if not (body := fill_holes(largest_component(inner < 0, connectivity=18))).any():
        raise ScanError("the white surface, as published, has vanished. Leave out --as-published.")
    ball = correct_topology(np.where(body, 1, -1) * (np.abs(inner) + np.float32(0.01)))
    inner = signed_arrival(np.where(ball == (inner < 0), inner, 0.5 - ball), BAND, BAND)
    return Boundaries(inner * np.float32(voxel_mm), np.minimum(outer, inner) * np.float32(voxel_mm))
