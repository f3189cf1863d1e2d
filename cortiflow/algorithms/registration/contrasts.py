"""Rigid registration of another contrast to a T1w scan, which is first painted in that contrast."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cortiflow.algorithms.numerics.filters import local_mean
from cortiflow.algorithms.numerics.morphology import erode
from cortiflow.algorithms.numerics.sampling import resample, scaling, transform
from cortiflow.algorithms.registration.rigid import Detail, register_rigid
from cortiflow.algorithms.registration.template_head import TYPICAL_BRIGHTNESS
from cortiflow.algorithms.tissue.levels import Levels
from cortiflow.algorithms.types import CSF, GM, WM, Affine, BoolArray, Contrast, FloatArray, spacing_of

WELL_PLACED, LEAST_AGREEMENT = 0.6, 0.45  # scans of one head agree by 0.83 or more; one of 64 mT does by 0.53
_OWN_OVER_MIRRORED = 0.85  # of what they disagree by: up to 0.71 for scans of one head, and about 1 for two heads
_GRID_MM = 2.0
_DEPTH_MM = 4.0  # the skull looks different in each contrast
_BINS = 32


def register_contrast(
    t1w: FloatArray,
    mask: BoolArray,
    levels: Levels,
    affine: Affine,
    other: FloatArray,
    other_affine: Affine,
    contrast: Contrast,
    start: Affine,
) -> tuple[Affine, float]:
    """The map from the T1w's millimetres to the other scan's, and the correlation of their detail."""
    stride = max(1, round(_GRID_MM / max(spacing_of(affine))))
    every, grid = (slice(None, None, stride),) * 3, affine @ scaling(stride)
    order = [CSF, GM, WM]
    typical = np.interp(t1w, np.take(levels, order), np.take(TYPICAL_BRIGHTNESS[contrast], order))
    inside = erode(mask[every], _DEPTH_MM, spacing_of(grid))
    points, moving = transform(grid, np.argwhere(inside)[::3].T.astype(float)), Detail.of(other, other_affine)

    def detail(painted: FloatArray) -> Detail:
        return Detail.of(np.where(mask, painted, 0.3 * np.median(painted[every][inside])).astype(np.float32), affine)

    pose, _ = register_rigid(detail(typical), moving, points, start)
    found = resample(other, np.linalg.inv(other_affine) @ pose @ grid, inside.shape)
    found /= local_mean(found, mask[every], 25.0, spacing_of(grid)) + np.float32(1e-6)
    bins = np.clip(t1w * np.float32(0.8 * _BINS / (levels[WM] + 1e-6)), 0, _BINS - 1).astype(np.uint8)
    sums, counts = (np.bincount(bins[every][inside], weights, _BINS) for weights in (found[inside], None))
    learnt = gaussian_filter1d(sums, 1.0) / (gaussian_filter1d(counts.astype(float), 1.0) + 1e-6)
    return register_rigid(detail(learnt.take(bins)), moving, points, pose)


def agrees_better(agreement: float, than: float) -> bool:
    """Two heads can agree by 0.73, but as well with one of them mirrored. Only one head's scans share its asymmetry."""
    return agreement >= LEAST_AGREEMENT and 1 - agreement < _OWN_OVER_MIRRORED * (1 - than)


def reflection(to_scan: Affine) -> Affine:
    """In the scan's millimetres, the mirror at the plane that `to_scan` makes of the template's midline."""
    plane = np.linalg.inv(to_scan)[0]
    plane = plane / np.linalg.norm(plane[:3])
    return np.eye(4) - 2 * np.outer([*plane[:3], 0], plane)
