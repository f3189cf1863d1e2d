"""The published structures: the labels of the head's model, in agreement with the tissue classes."""

from dataclasses import replace

import numpy as np

from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.numerics.morphology import connected_to, dilate
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, NUCLEI, VENTRICLES, Label, among
from cortiflow.algorithms.structures.volumes import FLUID_LEVEL
from cortiflow.algorithms.tissue.levels import Levels
from cortiflow.algorithms.tissue.partial_volume import hard_labels, occupied_by
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, IntArray

_MAJORITY = 0.52  # of a fraction, still when it is stored in 8 bits
_GREY_LEVEL = 0.7
_BRIGHTEST = 1.12  # vessels are cut off here


def without_stray_ventricles(model: Labelling) -> Labelling:
    """Fluid that no ventricle is open to, such as a lacune, is left to the tissue classes as white matter is."""
    joined = connected_to(among(model.labels, *VENTRICLES, Label.PLEXUS), among(model.expected, *VENTRICLES), 26)
    stray = among(model.labels, Label.VENTRICLE, Label.HORN) & ~joined
    return replace(model, labels=np.where(stray, np.uint8(Label.WHITE), model.labels))


def structures_of(model: Labelling, fractions: FloatArray, lesions: BoolArray) -> IntArray:
    """Labels without sides. Cortex and white matter fold in their own way, so the tissue classes tell them."""
    labels, tissues = model.labels, hard_labels(fractions)
    folded = among(labels, Label.WHITE, Label.CAPSULE, Label.CORTEX, Label.LESION)
    found = np.where(folded, (tissues != CSF + 1) * np.uint8(Label.WHITE), labels) * (tissues > 0)
    found[folded & (tissues == GM + 1) & (model.cortical | (labels == Label.CORTEX))] = Label.CORTEX
    found[among(found, Label.CSF, *NOT_INTRACRANIAL)] = 0
    found[lesions & (found == Label.WHITE)] = Label.LESION
    _extend_horns(found, tissues)
    return found


def _extend_horns(labels: IntArray, tissues: IntArray) -> None:
    """By the fluid that is open to them alone: the occipital and the temporal horn reach into the atlas's cortex."""
    fluid = (labels == Label.OUTSIDE) & (tissues == CSF + 1)
    fluid &= ~connected_to(fluid | (tissues == 0), tissues == 0)
    for horn, walls in ((Label.HORN, (Label.HIPPOCAMPUS, Label.AMYGDALA)), (Label.VENTRICLE, ())):
        labels[connected_to(fluid, dilate(among(labels, horn, *walls), 1.0, (1.0, 1.0, 1.0)))] = horn


def as_t1w(fractions: FloatArray) -> FloatArray:
    """What a T1w scan of these fractions would show."""
    return FLUID_LEVEL + (_GREY_LEVEL - FLUID_LEVEL) * fractions[GM] + (1 - FLUID_LEVEL) * fractions[WM]


def brightness_of(corrected: FloatArray, levels: Levels, fractions: FloatArray, labels: IntArray) -> FloatArray:
    """The scan with white matter at 1 and CSF at FLUID_LEVEL, and with CSF in place of all that is not brain."""
    _, white, fluid = levels
    slope = np.float32((1 - FLUID_LEVEL) / (white - fluid + 1e-9))
    scaled = voxelwise(lambda part: np.clip(1 + (part - np.float32(white)) * slope, FLUID_LEVEL, _BRIGHTEST), corrected)
    scaled[(labels == 0) & (fractions[GM] + fractions[WM] == 0)] = FLUID_LEVEL
    return scaled


def agreeing_fractions(fractions: FloatArray, labels: IntArray) -> FloatArray:
    """The fractions with each nucleus as GM and each ventricle as CSF. `labels` are the model's."""
    flat, brain = fractions.reshape(3, -1).copy(), occupied_by(fractions)
    for group, tissue in ((NUCLEI, GM), (VENTRICLES, CSF)):
        own = np.flatnonzero(among(labels, *group) & brain)
        shares = flat[:, own]
        if tissue == GM:
            shares[GM], shares[WM] = shares[GM] + shares[WM], 0
        short = shares[tissue] < _MAJORITY
        shares[:, short] *= (1 - _MAJORITY) / np.maximum(1 - shares[tissue, short], 1e-6)
        shares[tissue, short] = _MAJORITY
        flat[:, own] = shares
    return flat.reshape(fractions.shape)
