"""Tissue fractions: a voxel is pure, or a mixture of two tissues (Tohka et al. 2004)."""

import numpy as np

from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import VENTRICLES, WHITE_MATTER, Label, among
from cortiflow.algorithms.tissue.levels import Levels
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, IntArray, Spacing

_OWN_LEVELS = {  # whose centroids are a label's grey and white
    **{label: (label, Label.WHITE) for label in (Label.THALAMUS, Label.CAUDATE, Label.PUTAMEN, Label.ACCUMBENS)},
    **dict.fromkeys((Label.CEREBELLAR_CORTEX, Label.CEREBELLAR_WHITE), (Label.CEREBELLAR_CORTEX, Label.WHITE)),
    Label.BRAINSTEM: (Label.CORTEX, Label.BRAINSTEM),
}
_MOST_SHIFT = 0.6  # of the step from GM to WM


def mixture_fractions(image: FloatArray, mask: BoolArray, levels: Levels) -> FloatArray:
    """The fractions (3, x, y, z) of the two tissues whose levels enclose each intensity. 0 outside the mask."""
    dark, middle, bright = np.argsort(levels)

    def unmix(values: FloatArray, inside: BoolArray) -> FloatArray:
        fractions = np.zeros((3, *values.shape), np.float32)
        for tissue in (dark, bright):
            fractions[tissue] = np.clip((values - levels[middle]) / (levels[tissue] - levels[middle]), 0, 1)
        fractions[middle] = 1 - fractions[dark] - fractions[bright]
        return fractions * inside

    return voxelwise(unmix, image, mask)


def unmix_cortex_from_fluid(
    fractions: FloatArray, image: FloatArray, labels: IntArray, levels: Levels, spacing: Spacing
) -> None:
    """In FLAIR a mixture of GM and CSF looks like WM, so only the labels can tell where there is any."""
    white = among(labels, *WHITE_MATTER)
    grey = np.clip((image - np.float32(levels[CSF])) / np.float32(levels[GM] - levels[CSF] + 1e-9), 0, 1)
    bordering = dilate(white, max(spacing), spacing) & (image > levels[WM])
    outer = occupied_by(fractions) & ~white & ~bordering & ~among(labels, *VENTRICLES)
    fractions[:, outer] = grey[outer], np.zeros(np.count_nonzero(outer)), 1 - grey[outer]


def on_the_cortexs_scale(image: FloatArray, model: HeadModel | None) -> FloatArray:
    """Move each structure's own grey and white level onto those of the cerebrum.

    Myelin brightens the grey of the nuclei, and cells darken the white of the brainstem.
    """
    if not model:
        return image
    levels, centroids = model.levels, {label: own[0] for label, own in model.centroids.items()}
    contrast, greys, whites = levels[WM] - levels[GM], np.zeros(256, np.float32), np.ones(256, np.float32)
    for label, (grey, white) in _OWN_LEVELS.items():
        greys[label] = np.clip((centroids[grey] - levels[GM]) / (contrast + 1e-9), 0, _MOST_SHIFT)
        whites[label] = np.clip((centroids[white] - levels[GM]) / (contrast + 1e-9), _MOST_SHIFT + 0.1, 1)

    def on_cortical_scale(values: FloatArray, own: IntArray) -> FloatArray:
        whiteness = (values - np.float32(levels[GM])) / np.float32(contrast + 1e-9)
        moved, deep = whiteness.copy(), np.flatnonzero(among(own, *_OWN_LEVELS))
        grey, white = greys[own.take(deep)], whites[own.take(deep)]
        moved.put(deep, np.maximum(whiteness.take(deep) - grey, 0) / (white - grey))
        return np.where(whiteness > 0, moved * np.float32(contrast) + np.float32(levels[GM]), values)

    return voxelwise(on_cortical_scale, image, model.labelling.labels)


def hard_labels(fractions: FloatArray) -> IntArray:
    """1 GM, 2 WM or 3 CSF: the largest fraction. 0 where there is none."""
    return voxelwise(_largest, fractions) if fractions.ndim == 4 else _largest(fractions)


def _largest(fractions: FloatArray) -> IntArray:
    labels, largest = np.zeros(fractions.shape[1:], np.uint8), np.zeros_like(fractions[0])
    for label, fraction in enumerate(fractions, 1):  # argmax is slow along the first axis
        np.maximum(labels, (fraction > largest) * np.uint8(label), out=labels)
        np.maximum(largest, fraction, out=largest)
    return labels


def occupied_by(fractions: FloatArray) -> BoolArray:
    """The mask of the fractions."""
    return voxelwise(lambda part: (part[0] > 0) | (part[1] > 0) | (part[2] > 0), fractions)


def make_pure(fractions: FloatArray, where: BoolArray, tissue: int) -> None:
    for index, fraction in enumerate(fractions):
        np.copyto(fraction, index == tissue, where=where)


def agreeing_with(fractions: FloatArray, labels: IntArray, *, share: float) -> FloatArray:
    """Where the largest fraction is not the label's, give the label `share` and scale the others down."""
    wrong = (labels > 0) & (hard_labels(fractions) != labels)
    chosen = np.arange(1, 4)[:, None] == labels[wrong]
    others = fractions[:, wrong] * ~chosen
    fractions = fractions.copy()
    fractions[:, wrong] = share * chosen + (1 - share) * others / np.maximum(others.sum(axis=0), 1e-6)
    return fractions
