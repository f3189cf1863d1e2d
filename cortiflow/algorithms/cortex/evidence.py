"""What the surfaces are fitted to: the scan, except where an earlier step or the user knows better."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import Label, among
from cortiflow.algorithms.structures.segmentation import as_t1w
from cortiflow.algorithms.tissue.partial_volume import occupied_by
from cortiflow.algorithms.types import GM, WM, BoolArray, Box, FloatArray, IntArray

_VOXELS = (1.0, 1.0, 1.0)
_PURE_WEIGHT = 1e-3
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
    every = (slice(None, None, 2),) * 3
    cerebrum = ~structures[every] & occupied_by(fractions[:, *every])
    grey, white, fluid = _levels_of(image[every][cerebrum], fractions[:, *every][:, cerebrum])
    grey, fluid = grey / white, fluid / white

    def as_classified(values: FloatArray, part: FloatArray) -> FloatArray:
        painted = fluid + (grey - fluid) * part[GM] + (1 - fluid) * part[WM]
        values = np.maximum(values / white, fluid - np.float32(_DARKEST))
        step = np.where(values + painted > 2 * grey, 1 - grey, grey - fluid)
        return np.where(np.abs(values - painted) > step / 2, painted, values)

    usable = ~dilate(structures, 1.0, _VOXELS)
    return Evidence(voxelwise(as_classified, image, fractions), usable, float(grey), float(fluid))


def _levels_of(values: FloatArray, fractions: FloatArray) -> FloatArray:
    """Those by which the tissue method unmixed these voxels. Pure voxels hardly count: some are dura or lesions."""
    weighted = fractions * (fractions.sum(axis=0) - np.square(fractions).sum(axis=0) + np.float32(_PURE_WEIGHT))
    products = np.einsum("an,bn->ab", weighted, fractions, dtype=float)
    return np.linalg.lstsq(products, np.einsum("an,n->a", weighted, values, dtype=float))[0].astype(np.float32)
