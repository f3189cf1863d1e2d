"""What every method means by a brain mask: the tissue with its sulcal and ventricular fluid."""

import numpy as np

from cortiflow.algorithms.numerics.morphology import bounding_box, close, dilate, fill_holes
from cortiflow.algorithms.types import BoolArray, Spacing

_SULCUS_MM = 6.0  # a ball that spans wide sulci, yet follows the base of the brain
_MARGIN_MM = 1.0  # for the mixed voxels of the pial surface


def envelope(tissue: BoolArray, spacing: Spacing, *, margin_mm: float = _MARGIN_MM) -> BoolArray:
    """Close the sulci, fill the ventricles and add a margin."""
    box = bounding_box(tissue, margin_mm + 1, spacing)
    mask = np.zeros(tissue.shape, bool)
    mask[box] = dilate(_fill_cut_cavities(close(tissue[box], _SULCUS_MM, spacing)), margin_mm, spacing)
    return mask


def _fill_cut_cavities(mask: BoolArray) -> BoolArray:
    """Fill ventricles that the edge of the field of view has opened."""
    for axis in (axis for axis in range(3) if mask.take([0, -1], axis).any()):
        lids = [(int(other == axis),) * 2 for other in range(3)]
        inner = tuple(slice(1, -1) if other == axis else slice(None) for other in range(3))
        mask = fill_holes(np.pad(mask, lids, constant_values=True))[inner]
    return mask
