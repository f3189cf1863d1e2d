"""How many lesions there are, and where."""

import cc3d
import numpy as np

from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.types import BoolArray, Spacing, volume_ml

_SMALLEST_MM3 = 5.0
_PERIVENTRICULAR_MM = 10.0  # after DeCarli et al. 2005


def lesion_load(lesions: BoolArray, ventricles: BoolArray, spacing: Spacing) -> dict[str, float]:
    sizes = np.bincount(cc3d.connected_components(lesions, connectivity=26)[lesions])
    near = dilate(ventricles, _PERIVENTRICULAR_MM, spacing)
    return {
        "lesion_count": int(np.count_nonzero(sizes * np.prod(spacing) >= _SMALLEST_MM3)),
        "lesion_periventricular_ml": volume_ml(lesions & near, spacing),
        "lesion_deep_ml": volume_ml(lesions & ~near, spacing),
    }
