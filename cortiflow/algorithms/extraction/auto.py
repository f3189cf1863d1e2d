"""The default extraction: what the head's model labels as brain, parted from the skull by Cho's morphology."""

import numpy as np

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.morphology import dilate, erode, largest_component
from cortiflow.algorithms.structures.labels import BRAIN, Label, among
from cortiflow.algorithms.tissue.levels import nearest_level
from cortiflow.algorithms.types import CSF, GM, BoolArray, Spacing

_CERTAIN_MM = 3.0  # within the atlas's brain; deeper all is brain, lesions too
_MARGIN_MM = (1.0, 1.5)  # a slice, within these limits, for the mixed voxels of the pial surface


def auto(model: HeadModel, spacing: Spacing, *, reach_mm: float = 3.0, bridge_mm: float = 2.5) -> BoolArray:
    """The brain mask: within `reach_mm` of the atlas's brain, and cut at necks of radius `bridge_mm`.

    The atlas's CSF claims voxels of the pial surface that are mostly tissue, so their brightness wins them back.
    """
    found, margin_mm = model.labelling, _MARGIN_MM[0]
    tissue, solid = among(found.labels, *BRAIN), nearest_level(model.corrected[0], model.levels) != CSF
    if model.levels[CSF] < model.levels[GM]:
        tissue |= solid & (found.labels == Label.CSF)
        margin_mm = float(np.clip(model.slice_mm, *_MARGIN_MM))
    tissue &= dilate(found.brain, reach_mm, spacing)
    tissue |= erode(found.brain, _CERTAIN_MM, spacing)
    tissue &= dilate(largest_component(erode(tissue, bridge_mm, spacing)), bridge_mm + 1, spacing)
    return envelope(largest_component(tissue), spacing, margin_mm=margin_mm)
