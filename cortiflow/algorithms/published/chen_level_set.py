"""Two level sets whose speed is the local operator's (Chen 2007, sections 2.4 to 2.6)."""

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.cortex.level_set import evolve
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import fill_holes, largest_component
from cortiflow.algorithms.published.cortex_frame import BAND, Evidence, finished, within_the_hemisphere
from cortiflow.algorithms.types import WM

_SHRINK_MM, _ITERATIONS = 3.0, 60  # section 3.2
_SMOOTHING, _BLUR_MM = 0.02, 0.5  # Stand-in: the thesis gives neither
_BOUNDARY = 0.95  # Stand-in for "some transformation": the speed falls evenly to 0 at this share of a sharp edge


def level_set_surfaces(hemisphere: Hemisphere, evidence: Evidence, voxel_mm: float) -> Boundaries:
    white, inner, outer = evidence.tissues[WM], evidence.inner, evidence.outer
    smooth = gaussian(within_the_hemisphere(white, hemisphere), _BLUR_MM, (voxel_mm,) * 3)  # section 2.5
    body = fill_holes(largest_component(smooth > 0.5))
    start = signed_arrival(
        np.where(body == (smooth > 0.5), 0.5 - smooth, 0.5 - body), BAND + _SHRINK_MM / voxel_mm, BAND
    )
    surfaces = []
    for phi, likelihood in ((start + np.float32(_SHRINK_MM / voxel_mm), inner), (start, outer)):
        speed = within_the_hemisphere(np.maximum(1 - likelihood / _BOUNDARY, 0), hemisphere)  # section 2.4
        surfaces.append(
            evolve(signed_arrival(phi, BAND, BAND), speed, voxel_mm, _SMOOTHING, _ITERATIONS, topology=False)
        )
    return finished(surfaces[0], surfaces[1], voxel_mm)
