"""Dura, sinuses, vessels and marrow: what lies on the brain and only has the brightness of tissue.

In T1w the image only darkens on the way out from the white matter. What brightens again lies beyond the cortex.
"""

import numpy as np

from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.numerics.morphology import connected_to, dilate, distance_to, erode
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, among
from cortiflow.algorithms.tissue.levels import Levels
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, Spacing

_COVER_MM = 1.0  # cortex covers all white matter, so none lies nearer to the brain's outline
_SHELL_MM = 4.0  # from that outline; deeper down, what lies beyond a dip is the other bank of a sulcus
_REACH_MM = 9.0  # from the white matter
_THINNEST_MM = 2.0  # a cortex and a dip need that much room
_STEP_MM = 0.7
_RISE = 0.2  # of the step from CSF to GM: more than noise, or than the layers of the cortex differ


def beyond_cortex(
    image: FloatArray, levels: Levels, found: Labelling, white_prior: FloatArray, spacing: Spacing
) -> BoolArray:
    """Near the brain's outline, the voxels that are brighter than some place between them and the white matter."""
    brain = found.brain
    bright = (image > (levels[GM] + levels[WM]) / 2) & erode(brain, _COVER_MM, spacing)
    from_white = distance_to(connected_to(bright, white_prior > 0.9), spacing, _REACH_MM)
    foreign = dilate(brain, _SHELL_MM, spacing) & ~erode(brain, _SHELL_MM, spacing) & found.cortical
    foreign &= (from_white > _THINNEST_MM) & (image > levels[CSF] + _RISE * (levels[GM] - levels[CSF]))
    foreign &= ~among(found.labels, *NOT_INTRACRANIAL)
    rise = image[foreign] - _darkest_on_the_way(image, from_white, foreign, spacing)
    foreign[foreign] = rise > _RISE * (levels[GM] - levels[CSF])
    return foreign


def _darkest_on_the_way(image: FloatArray, from_white: FloatArray, starts: BoolArray, spacing: Spacing) -> FloatArray:
    """The least intensity on the straight line from each start to the nearest white matter."""
    voxels, axes = np.flatnonzero(starts), np.eye(3, dtype=np.float32)[..., None]
    image, darkest = np.ascontiguousarray(image, np.float32), image[starts]

    def walk(start: int, stop: int) -> None:
        length = from_white.take(voxels[start:stop])
        order = np.argsort(-np.ceil(length / _STEP_MM).astype(np.int8), kind="stable")  # those that go on come first
        points, length = np.array(np.unravel_index(voxels[start:stop][order], starts.shape), np.float32), length[order]
        slope = np.array([sample(from_white, points + step) - sample(from_white, points - step) for step in axes])
        inward = -slope / np.maximum(np.linalg.norm(slope, axis=0), 1e-6) / np.array(spacing, np.float32)[:, None]
        least, steps = darkest[start:stop][order], np.ceil(length / _STEP_MM)
        for step in range(1, int(np.ceil(_REACH_MM / _STEP_MM))):
            going = slice(np.count_nonzero(steps > step))
            least[going] = np.minimum(
                least[going], sample(image, points[:, going] + step * _STEP_MM * inward[:, going])
            )
        darkest[start:stop][order] = least

    in_slabs(walk, voxels.size)
    return darkest
