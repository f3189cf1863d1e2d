"""Two level sets whose speed is the local operator's (Chen 2007, sections 2.4 to 2.6). Phi is in voxels."""

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries
from cortiflow.algorithms.cortex.local_operator import SHARP_EDGE, local_operator
from cortiflow.algorithms.cortex.narrow_band import geometry, narrow_band
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import fill_holes, largest_component
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.published.cortex_frame import BAND
from cortiflow.algorithms.types import WM, FloatArray

_SHRINK_MM, _STEPS, _STEP_MM = 3.0, 60, 0.2  # section 3.2
_SMOOTHING, _BLUR_MM = 0.01, 0.5  # Stand-in: the thesis gives neither
# Stand-in for "some transformation": the operator's value at which each front has half of its speed, and how steeply
# that falls. A true boundary has about 0.27.
_HALF_SPEED_INNER, _HALF_SPEED_OUTER, _STEEPNESS = 0.17, 0.13, 6
_LEAST_OUTER_SPEED = 0.01


def level_set_surfaces(memberships: FloatArray, voxel_mm: float, *, operator: bool = True) -> Boundaries:
    """Both surfaces of the whole brain. Without the `operator`, they move at full speed everywhere.

    They never come to rest, so the number of steps is part of the method.
    """
    on_inner, on_outer = (likelihood * operator for likelihood in local_operator(memberships))
    smooth = gaussian(memberships[WM], _BLUR_MM, (voxel_mm,) * 3)  # section 2.5
    body, shrink = fill_holes(largest_component(smooth > 0.5)), np.float32(_SHRINK_MM / voxel_mm)
    start = signed_arrival(np.where(body == (smooth > 0.5), 0.5 - smooth, 0.5 - body), BAND + float(shrink), BAND)
    fronts = (
        (start + shrink, _speed(on_inner, _HALF_SPEED_INNER)),
        (start, np.maximum(_speed(on_outer, _HALF_SPEED_OUTER), _LEAST_OUTER_SPEED)),
    )
    inner, outer = in_parallel(lambda front: _evolved(*front, voxel_mm), fronts)
    return Boundaries(inner * np.float32(voxel_mm), outer * np.float32(voxel_mm))


def _speed(likelihood: FloatArray, half_speed_at: float) -> FloatArray:
    """Section 2.4: 1 within a tissue, and near 0 on a boundary."""
    return 1 / (1 + (likelihood * np.float32(SHARP_EDGE / half_speed_at)) ** _STEEPNESS)


def _evolved(phi: FloatArray, speed: FloatArray, voxel_mm: float) -> FloatArray:
    """Section 2.6.4. The band is rebuilt before the surface can have moved by a voxel."""
    step = np.float32(_STEP_MM / voxel_mm)
    rebuild_every = max(1, round(0.8 / step))
    for done in range(_STEPS):
        if done % rebuild_every == 0:
            phi = signed_arrival(phi, BAND, BAND)
            band = narrow_band(phi, BAND - 0.5)
        closest, _, curvature = geometry(phi, band)
        phi.ravel()[band] -= step * (sample(speed, closest) - np.float32(_SMOOTHING) * curvature)
    return signed_arrival(phi, BAND, BAND)
