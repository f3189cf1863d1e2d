"""Corrections by seed points (Li et al. 2006, section 4.3), for the result of any tissue method."""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.tissue.dual_front import potential
from cortiflow.algorithms.tissue.partial_volume import agreeing_with, hard_labels
from cortiflow.algorithms.types import FloatArray, Spacing

Voxel = tuple[int, ...]

_SHADES = (0.5, 1.0, 0.0)  # GM, WM and CSF in an ideal image, which the fractions are turned back into
_SIGMA = 0.1
_SEED = 4  # the label of the seed's own front


def apply_seeds(
    fractions: FloatArray, seeds: Sequence[tuple[Voxel, int]], spacing: Spacing, *, reach_mm: float = 8.0
) -> FloatArray:
    """Give each seed's tissue to its voxel, and to the connected voxels that look like it.

    Around each seed a ball becomes an active region. The seed's front is fast through its own intensity,
    and competes with the fronts of the tissues on the ball's surface.
    """
    labels = hard_labels(fractions)
    image = np.einsum("t,txyz->xyz", np.array(_SHADES, np.float32), fractions)
    pinned = np.zeros(labels.shape, bool)
    for voxel, tissue in seeds:
        reach = [int(reach_mm / size) + 1 for size in spacing]
        box = tuple(
            slice(max(at - r, 0), min(at + r + 1, n)) for at, r, n in zip(voxel, reach, labels.shape, strict=True)
        )
        offsets = np.moveaxis(np.mgrid[box], 0, -1) - voxel
        distance = np.linalg.norm(offsets * spacing, axis=-1)
        sources = np.where(distance == 0, _SEED, labels[box])
        active = (distance > 0) & (distance < reach_mm) & (labels[box] > 0) & ~pinned[box]
        costs = np.stack([potential(image[box], shade, _SIGMA) for shade in (*_SHADES, image[voxel])])
        alike = np.abs(image[box] - image[voxel]) < 2 * _SIGMA
        labels[box][(competing_fronts(sources, active, costs) == _SEED) & alike] = tissue + 1
        pinned[voxel] = True
    return agreeing_with(fractions, labels, share=1.0)
