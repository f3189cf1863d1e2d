"""Rigid registration of another contrast to a T1w scan, which is first painted in that contrast."""

from collections.abc import Sequence

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.filters import gaussian, local_mean
from cortiflow.algorithms.numerics.morphology import erode
from cortiflow.algorithms.numerics.sampling import resample, scaling, transform
from cortiflow.algorithms.registration.rigid import Detail, register_rigid
from cortiflow.algorithms.registration.template_head import TYPICAL_BRIGHTNESS
from cortiflow.algorithms.tissue.levels import Levels
from cortiflow.algorithms.types import CSF, GM, WM, Affine, BoolArray, Contrast, FloatArray, IntArray, spacing_of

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
    scan, moving, order = PaintedScan(t1w, mask, levels[WM], affine), Detail.of(other, other_affine), [CSF, GM, WM]
    typical = np.interp(t1w, np.take(levels, order), np.take(TYPICAL_BRIGHTNESS[contrast], order))
    return scan.register_as_seen(other, other_affine, moving, scan.register(typical, moving, start)[0])


class PaintedScan:
    """A T1w scan whose white matter has the intensity `white`. Each method returns a pose and an agreement.

    Voxels of one intensity may look different in each of up to eight `parts`, which are numbered from 0.
    """

    def __init__(
        self, t1w: FloatArray, mask: BoolArray, white: float, affine: Affine, parts: IntArray | int = 0
    ) -> None:
        stride = max(1, round(_GRID_MM / max(spacing_of(affine))))
        self._mask, self._affine = mask, affine
        self._every, self._grid = (slice(None, None, stride),) * 3, affine @ scaling(stride)
        self._inside = erode(mask[self._every], _DEPTH_MM, spacing_of(self._grid))
        self._points = transform(self._grid, np.argwhere(self._inside)[::3].T.astype(float))
        self._bins = np.clip(t1w * np.float32(0.8 * _BINS / (white + 1e-6)), 0, _BINS - 1).astype(np.uint8)
        self._bins += np.uint8(_BINS) * parts

    def register(
        self, painted: FloatArray, moving: Detail, start: Affine, blurs_mm: Sequence[float] = ()
    ) -> tuple[Affine, float]:
        """The painted scan is first blurred by one of `blurs_mm`, if that makes it more like the other."""
        outside = 0.3 * np.median(painted[self._every][self._inside])
        painted = np.where(self._mask, painted, outside).astype(np.float32)
        fixed, seen = Detail.of(painted, self._affine), np.nan_to_num(moving.at(transform(start, self._points)))
        for blur_mm in blurs_mm:
            blurred = Detail.of(gaussian(painted, blur_mm, spacing_of(self._affine)), self._affine)
            fixed = max(fixed, blurred, key=lambda each: np.corrcoef(each.at(self._points), seen)[0, 1])
        return register_rigid(fixed, moving, self._points, start)

    def register_as_seen(
        self, other: FloatArray, affine: Affine, moving: Detail, start: Affine, blurs_mm: Sequence[float] = ()
    ) -> tuple[Affine, float]:
        """Each intensity is painted as the `other` image shows it on average, in the pose `start`."""
        found = resample(other, np.linalg.inv(affine) @ start @ self._grid, self._inside.shape)
        found, known = np.nan_to_num(found), np.isfinite(found)
        if not (inside := self._inside & known).any():
            return start, 0.0
        found /= local_mean(found, self._mask[self._every] & known, 25.0, spacing_of(self._grid)) + np.float32(1e-6)
        bins, size = self._bins[self._every][inside], _BINS * (1 + int(self._bins.max()) // _BINS)
        sums, counts = (
            scipy.ndimage.gaussian_filter1d(np.bincount(bins, each, size).reshape(-1, _BINS).astype(float), 1.0)
            for each in (found[inside], None)
        )
        return self.register((sums / (counts + 1e-6)).take(self._bins), moving, start, blurs_mm)


def agrees_better(agreement: float, than: float) -> bool:
    """Two heads can agree by 0.73, but as well with one of them mirrored. Only one head's scans share its asymmetry."""
    return agreement >= LEAST_AGREEMENT and 1 - agreement < _OWN_OVER_MIRRORED * (1 - than)


def reflection(to_scan: Affine) -> Affine:
    """In the scan's millimetres, the mirror at the plane that `to_scan` makes of the template's midline."""
    plane = np.linalg.inv(to_scan)[0]
    plane = plane / np.linalg.norm(plane[:3])
    return np.eye(4) - 2 * np.outer([*plane[:3], 0], plane)
