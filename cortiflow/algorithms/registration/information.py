"""Rigid registration by mutual information (Maes et al. 1997), which assumes nothing of an image's contrast."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.filters import gaussian_of_known
from cortiflow.algorithms.numerics.morphology import voxels_of
from cortiflow.algorithms.numerics.sampling import sample, scaling, transform, within
from cortiflow.algorithms.registration.rigid import rigid_motion
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, spacing_of

_BLURS_MM = (8.0, 5.0, 3.0, 1.5)
_REACH_MM = 15.0  # at each of them: where few points are left in view, any two images seem dependent
_POINTS, _BINS, _STEPS = 30_000, 32, 30
_GRID_MM = 2.0
_RADIUS_MM = 50.0  # at which a turn counts as much as a shift


def register_by_information(
    scan: FloatArray, region: BoolArray, affine: Affine, image: FloatArray, image_affine: Affine, start: Affine
) -> Affine:
    """The map from the scan's millimetres to the image's that makes the two most dependent in the scan's `region`.

    Both have intensities from 0 to about 1. The image is NaN where it shows nothing.
    """
    random, voxels, pose = np.random.default_rng(0), voxels_of(region), start
    chosen = voxels[:, np.sort(random.integers(voxels.shape[1], size=_POINTS))]
    points = transform(affine, chosen + random.uniform(-0.5, 0.5, chosen.shape))  # on the grid, MI would favour its own
    for blur_mm in _BLURS_MM:
        (fixed, fixed_affine), moving = _blurred(scan, affine, blur_mm), _blurred(image, image_affine, blur_mm)
        values = sample(fixed, transform(np.linalg.inv(fixed_affine), points))
        pose = _raised(np.rint(_in_bins(values, values.max())).astype(int), points, *moving, pose)
    return pose


def _blurred(image: FloatArray, affine: Affine, blur_mm: float) -> tuple[FloatArray, Affine]:
    step = max(1, int(_GRID_MM / max(spacing_of(affine)) + 0.01))
    return gaussian_of_known(image, blur_mm, spacing_of(affine), step), affine @ scaling(step)


def _in_bins(values: FloatArray, brightest: float) -> FloatArray:
    return np.clip(values * ((_BINS - 1) / (brightest + 1e-9)), 0, _BINS - 1.001)


def _raised(rows: np.ndarray, points: FloatArray, image: FloatArray, affine: Affine, start: Affine) -> Affine:
    """`rows` are the bins of the fixed scan at the `points`."""
    stack, centre, brightest = np.array([image, *np.gradient(image)]), points.mean(axis=1), float(np.nanmax(image))
    arms, to_voxels = (points - centre[:, None]) / _RADIUS_MM, np.linalg.inv(affine) @ start

    def motion(parameters: FloatArray) -> Affine:
        return rigid_motion(parameters[:3] / _RADIUS_MM, parameters[3:], centre)

    def cost(parameters: FloatArray) -> tuple[float, FloatArray]:
        voxels = transform(to_voxels @ motion(parameters), points)
        found = sample(stack, voxels)
        found, seen = np.nan_to_num(found), within(voxels, image.shape) & np.isfinite(found).all(axis=0)
        upper, column = np.modf(_in_bins(found[0], brightest))
        cells = rows * _BINS + column.astype(int)
        counts = np.bincount(cells, seen * (1 - upper), _BINS**2) + np.bincount(cells + 1, seen * upper, _BINS**2)
        joint = scipy.ndimage.gaussian_filter(counts.reshape(_BINS, _BINS), 0.5) + 0.01
        joint /= joint.sum()
        surprise = np.log(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)))
        smooth = scipy.ndimage.gaussian_filter(surprise, 0.5).ravel()
        rise = seen * (smooth[cells + 1] - smooth[cells]) * (_BINS - 1) / (brightest * seen.sum() + 1e-9)
        force = to_voxels[:3, :3].T @ (found[1:] * rise)
        slope = np.concatenate([np.cross(arms, force, axis=0).sum(axis=1), force.sum(axis=1)])
        return -float(np.sum(joint * surprise)), -slope

    bounds, options = [(-_REACH_MM, _REACH_MM)] * 6, {"maxfun": _STEPS, "gtol": 1e-4}
    return start @ motion(scipy.optimize.minimize(cost, np.zeros(6), jac=True, bounds=bounds, options=options).x)
