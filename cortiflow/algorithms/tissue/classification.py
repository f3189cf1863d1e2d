"""From a masked scan to tissue fractions and a bias field, by either method."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cortiflow.algorithms.anatomy import Priors
from cortiflow.algorithms.bias.flatten import rough_gain
from cortiflow.algorithms.bias.tissue_field import tissue_gain
from cortiflow.algorithms.head.atlas import Atlas
from cortiflow.algorithms.head.fit import HeadFit, fit_head
from cortiflow.algorithms.head.labelling import Labelling, label_head
from cortiflow.algorithms.numerics.denoise import denoise, noise_sigma
from cortiflow.algorithms.numerics.diffusion import perona_malik
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, Label, among
from cortiflow.algorithms.tissue.afcm import afcm
from cortiflow.algorithms.tissue.bright_lesions import bright_lesions
from cortiflow.algorithms.tissue.dual_front import dual_front
from cortiflow.algorithms.tissue.lesions import whiten_lesions, whiten_marked
from cortiflow.algorithms.tissue.levels import Levels, pure_levels, template_levels
from cortiflow.algorithms.tissue.meninges import remove_bare_white, remove_meninges
from cortiflow.algorithms.tissue.partial_volume import (
    agreeing_with,
    make_pure,
    mixture_fractions,
    on_the_cortexs_scale,
    unmix_cortex_from_fluid,
)
from cortiflow.algorithms.types import CSF, DARK_TO_BRIGHT, GM, WM, Affine, BoolArray, Contrast, FloatArray, Spacing
from cortiflow.errors import ScanError

_FEWEST_VOXELS = 500
_LEAST_CONTRAST = 0.06  # between two classes, of the brighter
_LEAST_SHARE = 0.005  # of the mask, for each class


@dataclass(frozen=True)
class Anatomy:
    """What places the atlas on the scan's grid, whose voxels `affine` maps to millimetres."""

    atlas: Atlas
    warp: Warp
    priors: Priors
    affine: Affine
    others: Mapping[Contrast, FloatArray] = field(default_factory=dict)  # more contrasts; 0 outside their view
    slices_mm: tuple[float, ...] = ()  # the thickness of the scan's slices, and of the others'


@dataclass(frozen=True)
class TissueFit:
    fractions: FloatArray  # (3, x, y, z): GM, WM, CSF; they sum to 1 in the mask
    gain: FloatArray  # the scan is the corrected image times this
    levels: Levels
    noise: float  # its standard deviation
    doubts: dict[str, str]  # a short code, and the cause
    lesions: BoolArray | None = None  # of the white matter; only T1w and FLAIR with the atlas show them
    labelling: Labelling | None = None
    misfit: float | None = None  # of the atlas


@dataclass(frozen=True)
class _Fit:
    corrected: FloatArray
    gain: FloatArray
    levels: Levels
    converged: bool
    head: HeadFit | None = None
    others: Mapping[Contrast, FloatArray] = field(default_factory=dict)  # corrected too


def classify_afcm(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    anatomy: Anatomy | None = None,
    marked: BoolArray | None = None,
    *,
    smoothness_mm: float = 20.0,
    denoising: float = 1.0,
    max_iterations: int = 100,
) -> TissueFit:
    """Denoise, fit the head's model or else plain AFCM, and unmix each voxel. A `marked` lesion informs no fit."""
    sound = classifiable(image, mask, marked)
    rough = rough_gain(image, spacing, sound)
    flat: FloatArray = image / rough
    noise = noise_sigma(flat, sound)
    flat = denoise(flat, noise, strength=denoising)
    fit = _fit(flat, rough, mask, sound, spacing, contrast, anatomy, smoothness_mm, max_iterations)
    return _finished(fit, None, mask, noise, spacing, contrast, anatomy, marked)


def classify_dual_front(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    anatomy: Anatomy | None = None,
    marked: BoolArray | None = None,
    *,
    active_width: float = 1 / 3,
    smoothness_mm: float = 20.0,
) -> TissueFit:
    """Filter the scan, divide by AFCM's gain field, and let the fronts decide each label."""
    sound = classifiable(image, mask, marked)
    rough = rough_gain(image, spacing, sound)
    flat: FloatArray = image / rough
    noise = noise_sigma(flat, sound)
    flat = perona_malik(flat, edge=noise) if noise > 0 else flat
    fit = _fit(flat, rough, mask, sound, spacing, contrast, anatomy, smoothness_mm)
    fronts = dual_front(fit.corrected, sound, fit.levels, active_width=active_width)
    fractions = agreeing_with(mixture_fractions(fit.corrected, mask, fit.levels), fronts, share=0.55)
    return _finished(fit, fractions, mask, noise, spacing, contrast, anatomy, marked)


def classifiable(image: FloatArray, mask: BoolArray, marked: BoolArray | None) -> BoolArray:
    """The voxels that the fits may use."""
    mask = mask if marked is None else mask & ~marked
    if mask.sum() < _FEWEST_VOXELS or np.ptp(np.percentile(image[mask], [2, 98])) == 0:
        raise ScanError("the brain mask is too small or too uniform to hold three tissues. Check the mask.")
    return mask


def _fit(
    flat: FloatArray,
    rough: FloatArray,
    mask: BoolArray,
    sound: BoolArray,
    spacing: Spacing,
    contrast: Contrast,
    anatomy: Anatomy | None,
    smoothness_mm: float,
    max_iterations: int = 100,
) -> _Fit:
    """The whole gain of the scan `flat * rough`, and the pure tissues' levels without it."""
    gain = rough
    if anatomy:
        gain = tissue_gain(flat, rough, sound, spacing, anatomy.priors, template_levels(flat, sound, anatomy.priors))
    gain = gain / np.float32(np.mean(gain[sound], dtype=np.float64))
    image = flat * (rough / gain)
    if not anatomy:
        fuzzy = afcm(image, sound, spacing, smoothness_mm=smoothness_mm, max_iterations=max_iterations)
        grey, white, fluid = map(float, fuzzy.centroids[np.argsort(DARK_TO_BRIGHT[contrast])])
        levels = pure_levels(image / fuzzy.gain, sound, (grey, white, fluid))
        return _Fit(image / fuzzy.gain, gain * fuzzy.gain, levels, fuzzy.converged)
    others = [_evened(other, image, sound, spacing, anatomy.priors) for other in anatomy.others.values()]
    placed = (anatomy.affine, anatomy.warp, anatomy.atlas, mask & ~sound)
    head = fit_head(
        np.stack([image, *others]),
        mask,
        *placed,
        smoothness_mm=smoothness_mm,
        max_iterations=max_iterations,
        slices_mm=anatomy.slices_mm,
    )
    grey, white, fluid = (float(head.classes.centroids[label][0]) for label in (Label.CORTEX, Label.WHITE, Label.CSF))
    corrected = {name: other / own for name, other, own in zip(anatomy.others, others, head.gains[1:], strict=True)}
    return _Fit(image / head.gains[0], gain * head.gains[0], (grey, white, fluid), head.converged, head, corrected)


def _evened(other: FloatArray, first: FloatArray, sound: BoolArray, spacing: Spacing, priors: Priors) -> FloatArray:
    """Another contrast without its noise and bias. Outside its view it is what the `first` makes one expect."""
    seen = sound & (other > 0)
    flat = denoise(other, noise_sigma(other, seen))
    flat /= tissue_gain(flat, np.ones_like(flat), seen, spacing, priors, levels := template_levels(flat, seen, priors))
    known, unseen = template_levels(first, seen, priors), other == 0
    flat[unseen] = np.interp(first[unseen], np.sort(known), np.take(levels, np.argsort(known)))
    return flat


def _finished(
    fit: _Fit,
    fractions: FloatArray | None,
    mask: BoolArray,
    noise: float,
    spacing: Spacing,
    contrast: Contrast,
    anatomy: Anatomy | None,
    marked: BoolArray | None,
) -> TissueFit:
    """The model's labels say which tissues a voxel can hold, and its intensity how much of each."""
    if not (anatomy and fit.head):
        fractions = mixture_fractions(fit.corrected, mask, fit.levels) if fractions is None else fractions
        return TissueFit(fractions, fit.gain, fit.levels, noise, _doubts(fit, contrast, noise, fractions), marked)
    images, lesions = {contrast: fit.corrected, **fit.others}, None
    found = label_head(fit.head, np.stack([*images.values()]), mask, anatomy.affine, anatomy.atlas)
    if fractions is None:
        centroids = {label: float(level[0]) for label, level in fit.head.classes.centroids.items()}
        evened = on_the_cortexs_scale(fit.corrected, found.labels, centroids, fit.levels)
        fractions = mixture_fractions(evened, mask, fit.levels)
    if contrast == "FLAIR":
        unmix_cortex_from_fluid(fractions, fit.corrected, found.labels, fit.levels, spacing)
    make_pure(fractions, foreign := mask & among(found.labels, *NOT_INTRACRANIAL), CSF)
    if contrast == "T1w":
        remove_meninges(fractions, fit.corrected, fit.levels, anatomy.priors, spacing)
        remove_bare_white(fractions, fit.corrected, fit.levels, foreign, anatomy.priors, spacing)
        lesions = whiten_lesions(fractions, fit.corrected, fit.levels, anatomy.priors, spacing)
    if "FLAIR" in images:
        white = float(fit.head.classes.centroids[Label.WHITE][list(images).index("FLAIR")])
        lesions = bright_lesions(images["FLAIR"], white, found, spacing)
        make_pure(fractions, lesions, WM)
        found.labels[lesions] = Label.LESION
    if marked is not None:
        whiten_marked(fractions, marked, anatomy.priors)
        lesions = marked if lesions is None else lesions | marked
    doubts = _doubts(fit, contrast, noise, fractions)
    return TissueFit(fractions, fit.gain, fit.levels, noise, doubts, lesions, found, fit.head.misfit)


def _doubts(fit: _Fit, contrast: Contrast, noise: float, fractions: FloatArray) -> dict[str, str]:
    unsettled = {"not_converged": "the tissue classes and the bias field were still changing at the last iteration"}
    return ({} if fit.converged else unsettled) | class_doubts(fit.levels, contrast, noise, fractions)


def class_doubts(levels: Levels, contrast: Contrast, noise: float, fractions: FloatArray) -> dict[str, str]:
    doubts, names = {}, ("GM", "WM", "CSF")
    causes = [
        f"{names[one]} and {names[other]} are too alike to tell apart"
        for one, other in ((GM, WM), (GM, CSF), (WM, CSF))
        if abs(levels[one] - levels[other]) < max(noise, _LEAST_CONTRAST * max(levels[one], levels[other]))
    ]
    if contrast != "PDw" and tuple(np.argsort(levels)) != DARK_TO_BRIGHT[contrast]:  # in PDw, CSF is bright or dark
        causes.append(f"their brightness is not in the order of {contrast}")
    volumes = fractions.sum(axis=(1, 2, 3), dtype=np.float64)
    causes += [
        f"there is hardly any {names[tissue]}" for tissue in np.flatnonzero(volumes < _LEAST_SHARE * volumes.sum())
    ]
    if causes:
        doubts["no_three_classes"] = f"the histogram does not show three tissues: {' and '.join(causes)}"
    return doubts
