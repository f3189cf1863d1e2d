"""What the surfaces are fitted to: the scan, except where an earlier step or the user knows better."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import Label, among
from cortiflow.algorithms.structures.segmentation import as_t1w
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, Box, FloatArray, IntArray

_VOXELS = (1.0, 1.0, 1.0)
_PURE = 0.9  # of a tissue's largest fraction
_DARKEST = 0.02  # below CSF. Bone, air and a stripped scan's zeros would pass for a wider gap


@dataclass(frozen=True)
class Evidence:
    image: FloatArray  # white matter is 1
    usable: BoolArray  # the voxels that hold nothing but cortex, its white matter and fluid
    grey: float  # the brightness of these two tissues in the whole brain
    fluid: float

    def cropped(self, box: Box) -> "Evidence":
        return Evidence(np.ascontiguousarray(self.image[box]), self.usable[box], self.grey, self.fluid)


def other_structures(labels: IntArray) -> BoolArray:
    """The ventricles, the nuclei and the hindbrain. `labels` have no sides."""
    return ~among(labels, Label.OUTSIDE, Label.WHITE, Label.CORTEX, Label.LESION)


def gather_evidence(corrected: FloatArray | None, fractions: FloatArray, structures: BoolArray) -> Evidence:
    """Without a bias-corrected T1w, the fractions stand in for it. The `structures` are `other_structures`.

    Dura, lesions and edits have the fractions of another tissue than they look like. They take its brightness.
    """
    image = as_t1w(fractions) if corrected is None else corrected
    few, shares, deep = image[::2, ::2, ::2], fractions[:, ::2, ::2, ::2], structures[::2, ::2, ::2]
    white, grey = (np.median(few[~deep & (shares[each] >= _PURE * shares[each][~deep].max())]) for each in (WM, GM))
    watery = fractions[CSF] >= 0.5 * fractions[CSF].max()
    ventricles = erode(watery & structures, 1.0, _VOXELS)
    fluid = np.median(image[ventricles if ventricles.any() else watery]) / white
    grey = grey / white

    def as_classified(values: FloatArray, part: FloatArray) -> FloatArray:
        painted = fluid + (grey - fluid) * part[GM] + (1 - fluid) * part[WM]
        values = np.maximum(values / white, fluid - np.float32(_DARKEST))
        step = np.where(values + painted > 2 * grey, 1 - grey, grey - fluid)
        return np.where(np.abs(values - painted) > step / 2, painted, values)

    usable = ~dilate(structures, 1.0, _VOXELS)
    return Evidence(voxelwise(as_classified, image, fractions), usable, float(grey), float(fluid))
