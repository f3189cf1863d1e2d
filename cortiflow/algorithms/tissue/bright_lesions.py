"""White matter hyperintensities: outliers of the white matter in FLAIR (after Van Leemput et al. 2001)."""

import numpy as np

from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.numerics.filters import gaussian, local_mean
from cortiflow.algorithms.numerics.morphology import connected_to, dilate
from cortiflow.algorithms.structures.labels import VENTRICLES, Label, among
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_WHITE = (Label.WHITE, Label.LESION, Label.CAPSULE, Label.CALLOSUM, Label.BRAINSTEM, Label.CEREBELLAR_WHITE)
_NORMAL, _AROUND_MM = (0.8, 1.25), 5.0  # of WM: the range of healthy tissue, and how far around a voxel it is sought
_CORE, _EDGE = 1.32, 1.2  # of that tissue's brightness
_SURE, _POSSIBLE = 0.95, 0.6  # the atlas's share of WM near a core, and near an edge
_ABOVE_CORTEX = 98  # the percentile of the cortex's contrast that a core exceeds; a deep sulcus would pass for one
_REACH_MM = 2.5  # from a core
_CORTEX_MM = 4.0  # the cortex is as bright as a lesion
_SEPTUM_MM = 6.0  # and so is what lies between the ventricles
_LINING_MM = 2.5  # and their lining


def bright_lesions(flair: FloatArray, white_level: float, found: Labelling, spacing: Spacing) -> BoolArray:
    """What is far brighter than its surroundings, and has a core where nothing is bright in health."""
    brain, relative = found.labels > 0, flair / np.float32(white_level)
    healthy = brain & (relative > _NORMAL[0]) & (relative < _NORMAL[1])
    contrast = relative / (local_mean(relative, healthy, _AROUND_MM, spacing) + np.float32(1e-3))
    inner = among(found.expected, *VENTRICLES, Label.PLEXUS)
    ventricles = among(found.labels, *VENTRICLES, Label.PLEXUS) & dilate(inner, _SEPTUM_MM, spacing)
    white = gaussian(among(found.expected, *_WHITE), 2.0, spacing) / (1.001 - gaussian(inner, 2.0, spacing))
    lining = dilate(ventricles, _LINING_MM, spacing)
    sulci = (~brain | (relative < 0.7)) & ~lining
    between = np.all([dilate(ventricles & side, _SEPTUM_MM, spacing) for side in (found.right, ~found.right)], axis=0)
    bright = brain & (contrast > _EDGE) & (relative > _EDGE) & (white > _POSSIBLE) & ~inner
    cores = bright & (contrast > _CORE) & (white > _SURE) & ~(lining | between | dilate(sulci, _CORTEX_MM, spacing))
    if (cortex := brain & (found.expected == Label.CORTEX)).any():
        cores &= contrast > np.percentile(contrast[cortex], _ABOVE_CORTEX)
    return connected_to(bright & dilate(cores, _REACH_MM, spacing), cores)
