"""Dura, sinuses, vessels and marrow: what a brain mask holds that only has the brightness of tissue.

In T1w the image only darkens on the way out from the white matter. What brightens again lies beyond the cortex.
"""

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Zone
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import connected_to, dilate, distance_to, erode
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.numerics.threads import Task, in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.tissue.levels import Levels
from cortiflow.algorithms.tissue.partial_volume import make_pure, occupied_by
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, Spacing

_COVER_MM = 2.0  # cortex covers all white matter, so none lies nearer to the mask's edge
_SHELL_MM = 5.0  # from the mask's edge; deeper down, what lies beyond a dip is the other bank of a sulcus
_REACH_MM = 9.0  # from the white matter
_THINNEST_MM = 2.0  # a cortex and a dip need that much room
_STEP_MM = 0.7
_RISE = 0.2  # of the step from CSF to GM: more than noise, or than the layers of the cortex differ
_SURE_WHITE = 0.8  # a prior
_BARE_MM = (1.5, 3.0)  # from fluid, and from the mask's edge
_AROUND_MM = 1.5
_SUSPICION = (0.2, 0.4)  # the share of white voxels with such signs that condemns, and its rise with the prior


def remove_meninges(fractions: FloatArray, image: FloatArray, levels: Levels, priors: Priors, spacing: Spacing) -> None:
    """Give to CSF what lies beyond the first dip on the way from the white matter to the mask's edge."""
    mask = occupied_by(fractions)
    bright = fractions[WM] > 0.5
    shell = Task(lambda: mask & ~erode(mask, _SHELL_MM, spacing) & (priors.zones == Zone.CORTEX) & (fractions[CSF] < 1))
    white = connected_to(bright & erode(mask, _COVER_MM, spacing), (priors.tissues[WM] > 0.9))
    foreign = beyond_cortex(image, levels, distance_to(white, spacing, _REACH_MM), shell.result(), spacing)
    make_pure(fractions, foreign, CSF)


def remove_bare_white(
    fractions: FloatArray, image: FloatArray, levels: Levels, foreign: BoolArray, priors: Priors, spacing: Spacing
) -> None:
    """What passes for white matter under no cortex, or on the rim of what the model finds `foreign`, such as marrow.

    The first is given to GM and the second to CSF. A single such voxel proves nothing, so each looks around it.
    """
    white, fluid, doubtful = fractions[WM] > 0.5, fractions[CSF] > 0.5, priors.tissues[WM] < _SURE_WHITE
    enhanced = foreign & (image > levels[WM])
    white |= enhanced
    cortical = priors.zones == Zone.CORTEX
    outer_fluid = fluid & cortical & (priors.tissues[WM] < 0.5)
    bare = dilate(outer_fluid, _BARE_MM[0], spacing) | ~erode(occupied_by(fractions), _BARE_MM[1], spacing)
    signs, around = (
        gaussian(each, _AROUND_MM, spacing) for each in (enhanced | (white & bare & doubtful & cortical), white)
    )
    false = white & cortical & voxelwise(_condemned, signs, around, priors.tissues[WM])
    make_pure(fractions, false, GM)
    make_pure(
        fractions, foreign | (dilate(false, max(spacing), spacing) & dilate(enhanced, 2 * _AROUND_MM, spacing)), CSF
    )


def _condemned(signs: FloatArray, white: FloatArray, prior: FloatArray) -> BoolArray:
    return signs > white * (_SUSPICION[0] + _SUSPICION[1] * prior)


def beyond_cortex(
    image: FloatArray, levels: Levels, from_white: FloatArray, suspects: BoolArray, spacing: Spacing
) -> BoolArray:
    """The suspects that are brighter than some place between them and the white matter, `from_white` mm away."""
    foreign = suspects & (from_white > _THINNEST_MM)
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
