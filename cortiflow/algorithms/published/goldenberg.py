"""Coupled geodesic surfaces (Goldenberg, Kimmel, Rivlin and Rudzsky 2002). Phi is negative inside, in voxels."""

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.numerics.aos import aos_step
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.filters import box_mean
from cortiflow.algorithms.numerics.morphology import erode
from cortiflow.algorithms.published.cortex_frame import Evidence, finished, within_the_hemisphere
from cortiflow.algorithms.types import GM, WM, FloatArray

# Stand-in: the paper gives none of these values.
_LAMBDA, _MU, _ALPHA, _STEP = 0.25, 100.0, -0.45, 0.7
_NORMAL_MM, _START_MM, _PENALTY = (1.5, 4.5), 3.0, 0.02  # h is 1 in the normal range, and rises as a square beyond
_SEED_MM = 1.5  # Stand-in for the operator's seeds: all white matter that lies so deep
_BAND, _MOST_ITERATIONS, _STILL = 2.0, 40, 1e-4


def indicator(one: FloatArray, other: FloatArray) -> FloatArray:
    """Equations 9 to 12, over 3 x 3 x 3 voxels."""
    boundary = 1 / (1 + np.float32(_LAMBDA * 27) * np.abs(box_mean(one - other)))
    return 1 / (1 + np.float32(_MU) * boundary**2)


def coupled_surfaces(
    hemisphere: Hemisphere, evidence: Evidence, voxel_mm: float, *, coupled: bool = True
) -> Boundaries:
    """Equation 8, from seeds, by AOS and fast marching."""
    white = within_the_hemisphere(evidence.tissues[WM], hemisphere)
    grey = evidence.tissues[GM] * hemisphere.cortical
    # Equation 10 sees a boundary all over the white matter, so the outer surface counts that as its own side.
    g_in, g_out = indicator(1 - white, white), indicator(1 - white - grey, grey + white)
    low, high = np.divide(_NORMAL_MM, voxel_mm, dtype=np.float32)
    reach = float(high) + 2 * _BAND
    inner = signed_arrival(np.float32(0.5) - erode(white > 0.5, _SEED_MM, (voxel_mm,) * 3), reach, 2 * reach)
    outer = inner - np.float32(_START_MM / voxel_mm)
    for _ in range(_MOST_ITERATIONS):
        moved = []
        for phi, distance, own, others, towards in ((inner, -outer, g_in, g_out, -1), (outer, inner, g_out, g_in, 1)):
            excess = (distance - np.clip(distance, low, high)) * np.float32(coupled)
            h, slope = 1 + _PENALTY * excess**2, 2 * _PENALTY * excess
            band = np.abs(phi) < _BAND
            pushed = phi + band * np.float32(_STEP) * (towards * slope * others + _ALPHA * own)
            moved.append(signed_arrival(aos_step(pushed, h * own, band, _STEP), reach, reach))
        still = np.mean((moved[0] < 0) != (inner < 0)) + np.mean((moved[1] < 0) != (outer < 0)) < _STILL
        inner, outer = moved
        if still:
            break
    return finished(inner, outer, voxel_mm)
