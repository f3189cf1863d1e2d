"""Cortex that is as bright as white matter in T1w, as it can be above the sinuses and the petrous bones."""

from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.tissue.partial_volume import occupied_by
from cortiflow.algorithms.types import CSF, WM, BoolArray, FloatArray, Spacing

_SURE_WHITE = 0.8  # a prior
_BARE_MM = (1.5, 3.0)  # from fluid, and from the mask's edge
_AROUND_MM = 1.5
_BARE_SHARE = (0.25, 0.8)  # of the white voxels around, and its rise with the prior of WM


def bright_cortex(fractions: FloatArray, model: HeadModel, spacing: Spacing) -> BoolArray:
    """What passes for white matter under no cortex. A single such voxel proves nothing, so each looks around it."""
    white, prior, cortical = fractions[WM] > 0.5, model.white_prior, model.labelling.cortical
    outer_fluid = (fractions[CSF] > 0.5) & cortical & (prior < 0.5)
    bare = dilate(outer_fluid, _BARE_MM[0], spacing) | ~erode(occupied_by(fractions), _BARE_MM[1], spacing)
    bare &= white & cortical & (prior < _SURE_WHITE)
    signs, around = (gaussian(each, _AROUND_MM, spacing) for each in (bare, white))
    return white & cortical & (signs > around * (_BARE_SHARE[0] + _BARE_SHARE[1] * prior))
