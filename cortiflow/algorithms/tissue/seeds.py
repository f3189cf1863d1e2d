"""Corrections by seed points (Li et al. 2006, section 4.3), for the result of any tissue method."""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.tissue.dual_front import potential
from cortiflow.algorithms.tissue.partial_volume import agreeing_with, hard_labels
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, Box, FloatArray, IntArray, Spacing

Voxel = tuple[int, ...]

_SHADES = (0.5, 1.0, 0.0)  # GM, WM and CSF in an ideal image
_SIGMA = 0.1
_SEED = 4  # the label of the seed's own front


def shades(fractions: FloatArray, corrected: FloatArray | None = None) -> FloatArray:
    """The scan on an ideal scale; without it, the fractions turned back into one."""
    if corrected is None:
        return np.einsum("t,txyz->xyz", np.array(_SHADES, np.float32), fractions)
    levels = np.array(
        [np.median(corrected[fractions[tissue] >= 0.9 * fractions[tissue].max()]) for tissue in (GM, WM, CSF)]
    )
    return np.interp(corrected, np.sort(levels), np.take(_SHADES, np.argsort(levels))).astype(np.float32)


def claimed(
    voxel: Voxel, image: FloatArray, tissues: IntArray, spacing: Spacing, reach_mm: float
) -> tuple[Box, BoolArray]:
    """The connected voxels that look like the seed's, in a box around it.

    A ball becomes an active region. The seed's front is fast through its own intensity, and competes with the
    fronts of the tissues on the ball's surface.
    """
    reach = [int(reach_mm / size) + 1 for size in spacing]
    box = tuple(slice(max(at - r, 0), min(at + r + 1, n)) for at, r, n in zip(voxel, reach, image.shape, strict=True))
    distance = np.linalg.norm((np.moveaxis(np.mgrid[box], 0, -1) - voxel) * spacing, axis=-1)
    sources = np.where(distance == 0, _SEED, tissues[box])
    active = (distance > 0) & (distance < reach_mm) & (tissues[box] > 0)
    costs = np.stack([potential(image[box], shade, _SIGMA) for shade in (*_SHADES, image[voxel])])
    return box, (competing_fronts(sources, active, costs) == _SEED) & (np.abs(image[box] - image[voxel]) < 2 * _SIGMA)


def apply_seeds(
    fractions: FloatArray,
    seeds: Sequence[tuple[Voxel, int]],
    spacing: Spacing,
    corrected: FloatArray | None = None,
    *,
    reach_mm: float = 8.0,
) -> FloatArray:
    """Give each seed's tissue to all that it claims. No seed takes another's own voxel."""
    labels, image = hard_labels(fractions), shades(fractions, corrected)
    for voxel, tissue in seeds:
        box, taken = claimed(voxel, image, labels, spacing, reach_mm)
        labels[box][taken] = tissue + 1
    for voxel, tissue in seeds:
        labels[voxel] = tissue + 1
    return agreeing_with(fractions, labels, share=1.0)
