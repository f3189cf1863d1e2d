"""Each voxel's label: that of its largest membership, on the full grid."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.head.atlas import SLOTS
from cortiflow.algorithms.head.classes import ANY_FLUID, Classes
from cortiflow.algorithms.head.fit import HeadFit
from cortiflow.algorithms.head.neighbours import detached, extend_cortex, unmix_sheets
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.sampling import resample_labels, scaling
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import (
    ALL_CSF,
    BRAIN,
    CALLOSUM_PARTS,
    NOT_INTRACRANIAL,
    NUCLEI,
    Label,
    among,
)
from cortiflow.algorithms.structures.nearest import nearest_structure
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Spacing

_TRUST = 1.2  # the power of the priors: neighbours are no independent evidence
_ANY_WHITE = 0.1  # its prior anywhere in the brain: the atlas only places things
_ANY_LESION = 0.2  # of the prior of WM, or rims and caps on the ventricles would pass for caudate
_FLUID_WITHIN = {
    **dict.fromkeys((Label.WHITE, Label.CALLOSUM, Label.LESION, Label.CAUDATE, Label.PLEXUS), Label.VENTRICLE),
    **dict.fromkeys((Label.HIPPOCAMPUS, Label.AMYGDALA), Label.HORN),
}
_LINING = (Label.CAUDATE, Label.ACCUMBENS, Label.PLEXUS)  # what the wall of a ventricle passes for
_TEMPORAL = (Label.HIPPOCAMPUS, Label.AMYGDALA)
_CLEFTS = 0.6  # the prior of fluid within those two: where they shrink, it opens clefts that no pose can follow
_FINE_MM = 1.6  # in thicker slices, a voxel's neighbours lie too far off to speak for it
_CALLOSUM_MM = 2.5  # to either side of the midline, as FreeSurfer draws it


@dataclass(frozen=True)
class Labelling:
    labels: IntArray  # without sides
    expected: IntArray  # the atlas's alone
    right: BoolArray
    cortical: BoolArray  # where the atlas's nearest structure is the cortex
    brain: BoolArray  # the atlas's, with its sulci closed


def label_head(fit: HeadFit, images: FloatArray, placed: PlacedAtlas, spacing: Spacing) -> Labelling:
    """`images` are without their gain. Dura and vessels come out as soft tissue."""
    expected = placed.likeliest
    fine = fit.bins.slices_mm[0] <= _FINE_MM
    codes = voxelwise(fit.bins.codes, images, expected > 0)
    labels = _decided(placed.entries, codes.ravel(), fit.classes).reshape(codes.shape)
    unmix_sheets(labels, images[0], _LINING + _TEMPORAL if fine else _LINING)
    stray = detached(labels, placed.right)
    entries = placed.entries[stray.ravel()]
    entries[:, 1] *= ~np.isin(entries[:, 0], NUCLEI)
    labels[stray] = _decided(entries, codes[stray], fit.classes)
    fluid = np.flatnonzero(labels == Label.CSF)
    labels.put(fluid.compress(fit.classes.meningeal.take(codes.take(fluid))), Label.SOFT)
    if fine and max(spacing) <= _FINE_MM:
        extend_cortex(labels, fit.classes.looks_grey().take(codes), spacing)
    _part_callosum(labels, placed.points)
    few = np.ascontiguousarray(expected[::2, ::2, ::2])
    cortical = resample_labels(nearest_structure(few, few > 0), scaling(0.5), labels.shape) == Label.CORTEX
    return Labelling(labels, expected, placed.right, cortical, envelope(among(expected, *BRAIN), spacing, margin_mm=0))


def _decided(entries: IntArray, codes: IntArray, classes: Classes) -> IntArray:
    """The label of the largest membership, for each of the atlas's entries and the code of its voxel."""
    labels, fluids, in_brain = np.zeros(len(codes), np.uint8), np.full(256, Label.CSF, np.uint8), np.ones(256, "f4")
    fluids[list(_FLUID_WITHIN)], in_brain[[Label.CSF, *NOT_INTRACRANIAL]] = list(_FLUID_WITHIN.values()), 0
    any_fluid = np.full(256, ANY_FLUID, np.float32)
    any_fluid[list(_TEMPORAL)] = _CLEFTS
    powers, is_fluid = (np.arange(256, dtype=np.float32) / 255) ** _TRUST, np.isin(range(256), ALL_CSF)
    densities = classes.densities.copy()
    densities[:, Label.WHITE] += np.float32(_ANY_LESION) * densities[:, Label.LESION]
    tables = (densities, powers, fluids, in_brain, any_fluid, is_fluid)
    in_slabs(_largest, labels.size, entries, codes, *tables, labels)
    return labels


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
    any_fluid: FloatArray,
    is_fluid: BoolArray,
    labels: IntArray,
) -> None:
    for index in range(start, stop):
        code = codes[index]
        if not code:
            continue
        label = fluids[entries[index, 0, 0]]
        for slot in range(SLOTS - 1, -1, -1):  # the atlas's likeliest fluid, if it has any
            if entries[index, 1, slot] and is_fluid[entries[index, 0, slot]]:
                label = entries[index, 0, slot]
        best, brain = any_fluid[entries[index, 0, 0]] * densities[code, label], 0.0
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
    middle = np.abs(rightward) <= _CALLOSUM_MM
    borders = np.histogram_bin_edges(forward[middle], len(CALLOSUM_PARTS))[1:-1]
    labels[found] = np.where(middle, int(Label.CALLOSUM) + np.digitize(forward, borders), int(Label.WHITE))
