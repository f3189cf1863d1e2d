"""The user's corrections of the labels. They come after every fit, so they change only where they are drawn."""

import numpy as np

from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.structures.labels import FLUIDS, GREY_MATTER, Label, among, without_sides
from cortiflow.algorithms.tissue.partial_volume import make_pure
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, IntArray, Spacing

_FOLDED = (Label.OUTSIDE, Label.WHITE, Label.CORTEX, Label.LESION)


def drawn_in(edited: IntArray, ours: IntArray, spacing: Spacing) -> BoolArray:
    """Where a corrected aseg, or a drawing of a few structures on nothing, differs from our labels by intent.

    A published aseg takes its cortex and white matter from the surfaces, which also shave a rim off the structures.
    """
    edited, ours = without_sides(edited), without_sides(ours)
    if np.count_nonzero(edited) < np.count_nonzero(ours) / 2:
        return (edited > 0) & (edited != ours)
    differs = (edited != ours) & ~(among(edited, *_FOLDED) & among(ours, *_FOLDED))
    shaved, voxel_mm = differs & (edited == Label.CORTEX), max(spacing)
    return (differs & ~shaved) | (shaved & dilate(erode(shaved, voxel_mm, spacing), 3 * voxel_mm, spacing))


def relabel(numbers: IntArray, fractions: FloatArray, where: BoolArray, wanted: IntArray) -> None:
    """Give these voxels the `wanted` numbers, and the tissue of each."""
    where, labels = where & fractions.any(axis=0), without_sides(wanted)
    np.copyto(numbers, wanted, where=where)
    grey, fluid = among(labels, *GREY_MATTER), among(labels, *FLUIDS)
    for tissue, own in ((GM, grey), (CSF, fluid), (WM, ~grey & ~fluid)):
        make_pure(fractions, where & own, tissue)
