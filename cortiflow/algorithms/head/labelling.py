"""Each voxel's label: that of its largest membership, on the full grid."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.head.atlas import SLOTS, Atlas
from cortiflow.algorithms.head.classes import ANY_FLUID
from cortiflow.algorithms.head.fit import HeadFit
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import CALLOSUM_PARTS, NOT_INTRACRANIAL, Label, among
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray

_TRUST = 1.2  # the power of the priors: neighbours are no independent evidence
_ANY_WHITE = 0.1  # its prior anywhere in the brain: the atlas only places things
_FLUID_WITHIN = {
    **dict.fromkeys((Label.WHITE, Label.CALLOSUM, Label.LESION, Label.CAUDATE, Label.PLEXUS), Label.VENTRICLE),
    **dict.fromkeys((Label.HIPPOCAMPUS, Label.AMYGDALA), Label.HORN),
}
_CALLOSUM_MM = 2.5  # to either side of the midline, as FreeSurfer draws it


@dataclass(frozen=True)
class Labelling:
    labels: IntArray  # without sides
    expected: IntArray  # the atlas's alone
    right: BoolArray


def label_head(fit: HeadFit, images: FloatArray, mask: BoolArray, affine: Affine, atlas: Atlas) -> Labelling:
    """`images` are without their gain. Dura and vessels come out as soft tissue."""
    points, codes = fit.pose.points_of(affine, mask.shape), voxelwise(fit.bins.codes, images, mask, mask)
    entries, labels = atlas.at(points, mask), np.zeros(mask.shape, np.uint8)
    fluids, in_brain = np.full(256, Label.CSF, np.uint8), np.ones(256, np.float32)
    fluids[list(_FLUID_WITHIN)], in_brain[[Label.CSF, *NOT_INTRACRANIAL]] = list(_FLUID_WITHIN.values()), 0
    tables = (fit.classes.densities, (np.arange(256, dtype=np.float32) / 255) ** _TRUST, fluids, in_brain)
    in_slabs(_largest, mask.size, entries, codes.ravel(), *tables, labels.reshape(-1))
    fluid = np.flatnonzero(labels == Label.CSF)
    labels.put(fluid.compress(fit.classes.meningeal.take(codes.take(fluid))), Label.SOFT)
    _part_callosum(labels, points)
    return Labelling(labels, entries[:, 0, 0].reshape(mask.shape), points[0] >= 0)


@kernel
def _largest(
    start: int,
    stop: int,
    entries: IntArray,
    codes: IntArray,
    densities: FloatArray,
    powers: FloatArray,
    fluids: IntArray,
    in_brain: FloatArray,
    labels: IntArray,
) -> None:
    for index in range(start, stop):
        code = codes[index]
        if not code:
            continue
        label = fluids[entries[index, 0, 0]]
        best, brain = ANY_FLUID * densities[code, label], 0.0
        for slot in range(SLOTS):
            own, prior = entries[index, 0, slot], entries[index, 1, slot]
            brain += in_brain[own] * prior / 255
            weight = powers[prior] * densities[code, own]
            if weight > best:
                best, label = weight, own
        white = _ANY_WHITE * brain * densities[code, _WHITE]
        labels[index] = _WHITE if white > best else label


_WHITE = int(Label.WHITE)


def _part_callosum(labels: IntArray, points: FloatArray) -> None:
    """Into five parts of equal length, from back to front."""
    found = among(labels, Label.CALLOSUM)
    rightward, forward = points[0][found], points[1][found]
    if (middle := np.abs(rightward) <= _CALLOSUM_MM).any():
        parts = np.digitize(
            forward, np.linspace(forward[middle].min(), forward[middle].max(), len(CALLOSUM_PARTS) + 1)[1:-1]
        )
        labels[found] = np.where(middle, int(Label.CALLOSUM) + parts, int(Label.WHITE))
    else:
        labels[found] = Label.WHITE
