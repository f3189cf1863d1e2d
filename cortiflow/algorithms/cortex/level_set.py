"""Two independent level sets, stopped by the local operator (Chen 2007, sections 2.5 and 2.6)."""

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.cortex.narrow_band import geometry, narrow_band
from cortiflow.algorithms.cortex.topology import keep_topology
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.types import FloatArray

_BAND = 2.5  # voxels
_STEPS_MM = (0.2, 0.1)  # while the surface travels, and once it is near its boundary
_NEAR, _SETTLED = 0.1, 0.03  # mean speeds on the surface, of at most 1
_SHRINK_MM = 1.0  # from the outer start to the inner one; the thesis's 3 mm leave no gyrus to grow from


def _evolve(
    phi: FloatArray, speed: FloatArray, voxel_mm: float, smoothing: float, max_iterations: int, *, topology: bool
) -> FloatArray:
    """Move the surface until it rests. The band is rebuilt before the surface can reach its edge."""
    step_mm, done = _STEPS_MM[0], 0
    while done < max_iterations:
        band, moved = narrow_band(phi, _BAND - 0.5), phi.copy()
        steps = max(1, int(0.8 * voxel_mm / _STEPS_MM[0] + 0.01))
        for _ in range(steps):
            closest, _, curvature = geometry(moved, band)
            # F - smoothing K, where each voxel takes the speed of its closest point on the surface.
            moved.flat[band] -= step_mm / voxel_mm * (sample(speed, closest) - smoothing * curvature)
        done += steps
        before, phi = phi, signed_arrival(keep_topology(phi, moved) if topology else moved, _BAND, _BAND)
        on_surface = np.abs(before) < 0.5
        pace = np.abs(phi - before)[on_surface].mean() * voxel_mm / (steps * step_mm) if on_surface.any() else 0
        if pace < _SETTLED and step_mm == _STEPS_MM[1]:
            break
        step_mm = _STEPS_MM[1] if pace < _NEAR else step_mm
    return phi


def level_set_surfaces(
    hemisphere: Hemisphere, voxel_mm: float, *, smoothing: float = 0.02, max_iterations: int = 60
) -> Boundaries:
    """Start from the smoothed white membership, and let each surface expand until the operator stops it.

    The stopping term never quite reaches zero, so the speed also changes sign with the tissue fraction.
    """
    ball = signed_arrival(np.where(hemisphere.start, -0.5, 0.5), _BAND, _BAND)
    smooth = gaussian(hemisphere.white_fraction * (ball < 1), 0.5, (voxel_mm,) * 3)
    outer = signed_arrival(0.5 - smooth, _BAND + _SHRINK_MM / voxel_mm, _BAND)
    inner = signed_arrival(keep_topology(ball, outer + np.float32(_SHRINK_MM / voxel_mm)), _BAND, _BAND)

    def speed(stopping: FloatArray, fraction: FloatArray) -> FloatArray:
        return (np.sqrt(stopping) * np.clip(8 * (fraction - 0.5), -1, 1)).astype(np.float32)

    inner_speed = speed(hemisphere.inner_stopping, hemisphere.white_fraction)
    outer_speed = speed(hemisphere.outer_stopping, hemisphere.tissue_fraction)
    inner = _evolve(inner, inner_speed, voxel_mm, smoothing, max_iterations, topology=True)
    outer = _evolve(outer, outer_speed, voxel_mm, smoothing, max_iterations, topology=False)
    return Boundaries(inner * np.float32(voxel_mm), np.minimum(outer, inner) * np.float32(voxel_mm))
