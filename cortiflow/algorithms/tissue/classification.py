"""From a masked scan to tissue fractions and a bias field, by either method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cortiflow.algorithms.bias.flatten import rough_gain
from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.head.model import FEWEST_VOXELS, HeadModel
from cortiflow.algorithms.numerics.denoise import denoise, noise_sigma
from cortiflow.algorithms.numerics.diffusion import perona_malik
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, Label, among
from cortiflow.algorithms.tissue.afcm import afcm
from cortiflow.algorithms.tissue.bright_cortex import bright_cortex
from cortiflow.algorithms.tissue.bright_lesions import bright_lesions
from cortiflow.algorithms.tissue.dual_front import dual_front
from cortiflow.algorithms.tissue.lesions import whiten_lesions, whiten_marked
from cortiflow.algorithms.tissue.levels import Levels, pure_levels
from cortiflow.algorithms.tissue.partial_volume import (
    agreeing_with,
    make_pure,
    mixture_fractions,
    on_the_cortexs_scale,
    unmix_cortex_from_fluid,
)
from cortiflow.algorithms.types import CSF, DARK_TO_BRIGHT, GM, WM, BoolArray, Contrast, FloatArray, Spacing
from cortiflow.errors import ScanError

_LEAST_CONTRAST = 0.06  # between two classes, of the brighter
_LEAST_SHARE = 0.005  # of the mask, for each class


@dataclass(frozen=True)
class TissueFit:
    fractions: FloatArray  # (3, x, y, z): GM, WM, CSF; they sum to 1 in the mask
    gain: FloatArray  # the scan is the corrected image times this
    levels: Levels
    noise: float  # its standard deviation
    flags: dict[str, str]  # a short code, and the cause
    lesions: BoolArray | None = None  # of the white matter; only T1w and FLAIR with the atlas show them
    labelling: Labelling | None = None


@dataclass(frozen=True)
class _PlainFit:
    """What stands in for the head's model where there is no atlas."""

    corrected: FloatArray
    gain: FloatArray
    levels: Levels
    noise: float
    converged: bool


def classify_afcm(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    model: HeadModel | None = None,
    marked: BoolArray | None = None,
    others: Sequence[Contrast] = (),
    *,
    smoothness_mm: float = 20.0,
    denoising: float = 1.0,
    max_iterations: int = 100,
) -> TissueFit:
    """Unmix each voxel by the head's model, or else by plain AFCM. `others` are the model's further contrasts."""
    usable = classifiable(image, mask, marked)
    fit = model or _plain_fit(image, usable, spacing, contrast, smoothness_mm, denoising, max_iterations)
    fractions = mixture_fractions(on_the_cortexs_scale(fit.corrected[0], model), mask, fit.levels)
    return _finished(fit, fractions, mask, spacing, (contrast, *others), marked)


def classify_dual_front(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    model: HeadModel | None = None,
    marked: BoolArray | None = None,
    others: Sequence[Contrast] = (),
    *,
    active_width: float = 1 / 3,
    smoothness_mm: float = 20.0,
) -> TissueFit:
    """Divide the scan by AFCM's gain field, filter it, and let the fronts decide each label."""
    usable = classifiable(image, mask, marked)
    fit = model or _plain_fit(image, usable, spacing, contrast, smoothness_mm)
    filtered = on_the_cortexs_scale(perona_malik(image / fit.gain, edge=max(fit.noise, 1e-6)), model)
    fronts = dual_front(filtered, usable, fit.levels, active_width=active_width)
    fractions = agreeing_with(mixture_fractions(filtered, mask, fit.levels), fronts, share=0.55)
    return _finished(fit, fractions, mask, spacing, (contrast, *others), marked)


def classifiable(image: FloatArray, mask: BoolArray, marked: BoolArray | None) -> BoolArray:
    """The voxels that the fits may use."""
    mask = mask if marked is None else mask & ~marked
    if mask.sum() < FEWEST_VOXELS or np.ptp(np.percentile(image[mask][::8], [2, 98])) == 0:
        raise ScanError("the brain mask is too small or too uniform to hold three tissues. Check the mask.")
    return mask


def _plain_fit(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast,
    smoothness_mm: float,
    denoising: float = 1.0,
    max_iterations: int = 100,
) -> _PlainFit:
    rough = rough_gain(image, spacing, mask)
    rough /= np.float32(np.mean(rough[mask], dtype=np.float64))
    noise = noise_sigma(noisy := image / rough, mask)
    flat = denoise(noisy, noise, strength=denoising)
    fuzzy = afcm(flat, mask, spacing, smoothness_mm=smoothness_mm, max_iterations=max_iterations)
    grey, white, fluid = map(float, fuzzy.centroids[np.argsort(DARK_TO_BRIGHT[contrast])])
    levels = pure_levels(corrected := flat / fuzzy.gain, mask, (grey, white, fluid))
    return _PlainFit(corrected[None], rough * fuzzy.gain, levels, noise, fuzzy.converged)


def _finished(
    fit: HeadModel | _PlainFit,
    fractions: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrasts: Sequence[Contrast],
    marked: BoolArray | None,
) -> TissueFit:
    lesions, labelling = marked, None
    if isinstance(fit, HeadModel):
        labelling = replace(fit.labelling, labels=fit.labelling.labels * mask)
        lesions = _overrule(fractions, replace(fit, labelling=labelling), mask, spacing, contrasts)
        if marked is not None:
            whiten_marked(fractions, marked, fit.white_prior)
            lesions = marked if lesions is None else lesions | marked
    flags = class_flags(fit.levels, contrasts[0], fit.noise, fractions)
    if not fit.converged:
        flags["not_converged"] = "the tissue classes and the bias field were still changing at the last iteration"
    return TissueFit(fractions, fit.gain, fit.levels, fit.noise, flags, lesions, labelling)


def _overrule(
    fractions: FloatArray, model: HeadModel, mask: BoolArray, spacing: Spacing, contrasts: Sequence[Contrast]
) -> BoolArray | None:
    """Correct the fractions where brightness misleads: at dura, marrow and lesions. Returns the lesions."""
    labels, lesions = model.labelling.labels, None
    if contrasts[0] == "FLAIR":
        unmix_cortex_from_fluid(fractions, model.corrected[0], labels, model.levels, spacing)
    make_pure(fractions, mask & among(labels, *NOT_INTRACRANIAL), CSF)
    if contrasts[0] == "T1w":
        make_pure(fractions, bright_cortex(fractions, model, spacing), GM)
        lesions = whiten_lesions(fractions, model, spacing)
    if "FLAIR" in contrasts:
        flair = contrasts.index("FLAIR")
        lesions = bright_lesions(model.corrected[flair], model.centroids[Label.WHITE][flair], model.labelling, spacing)
        make_pure(fractions, lesions, WM)
        labels[lesions] = Label.LESION
    return lesions


def class_flags(levels: Levels, contrast: Contrast, noise: float, fractions: FloatArray) -> dict[str, str]:
    flags, names = {}, ("GM", "WM", "CSF")
    causes = [
        f"{names[one]} and {names[other]} are too alike to tell apart"
        for one, other in ((GM, WM), (GM, CSF), (WM, CSF))
        if abs(levels[one] - levels[other]) < max(noise, _LEAST_CONTRAST * max(levels[one], levels[other]))
    ]
    if contrast != "PDw" and tuple(np.argsort(levels)) != DARK_TO_BRIGHT[contrast]:  # in PDw, CSF is bright or dark
        order = ", ".join(names[tissue] for tissue in np.argsort(levels))
        cause = f"from dark to bright its tissues are {order}, which is not the order of {contrast}"
        if causes:
            causes.append(cause)
        else:
            flags["wrong_contrast"] = cause
    volumes = fractions.sum(axis=(1, 2, 3), dtype=np.float64)
    causes += [
        f"there is hardly any {names[tissue]}" for tissue in np.flatnonzero(volumes < _LEAST_SHARE * volumes.sum())
    ]
    if causes:
        flags["no_three_classes"] = f"the histogram does not show three tissues: {' and '.join(causes)}"
    return flags
