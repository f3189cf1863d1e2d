"""From a masked scan to tissue fractions and a bias field, by either method."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Zone
from cortiflow.algorithms.numerics.denoise import denoise, noise_sigma
from cortiflow.algorithms.numerics.diffusion import perona_malik
from cortiflow.algorithms.tissue.afcm import FuzzyFit, afcm
from cortiflow.algorithms.tissue.dual_front import dual_front
from cortiflow.algorithms.tissue.levels import Levels, pure_levels, template_levels
from cortiflow.algorithms.tissue.partial_volume import agreeing_with, mixture_fractions
from cortiflow.algorithms.tissue.regional import even_out, trust_map, without_stray_white
from cortiflow.algorithms.types import CSF, DARK_TO_BRIGHT, GM, WM, BoolArray, Contrast, FloatArray, Spacing
from cortiflow.errors import ScanError

_FEWEST_VOXELS = 500
_NOISY = 0.04  # of the brightest tissue; Li et al. filter at 5% and not at 3%
_LEAST_CONTRAST = 0.06  # between two classes, of the brighter
_LEAST_SHARE = 0.005  # of the mask, for each class


@dataclass(frozen=True)
class TissueFit:
    fractions: FloatArray  # (3, x, y, z): GM, WM, CSF; they sum to 1 in the mask
    gain: FloatArray  # the scan is the corrected image times this
    levels: Levels
    noise: float  # its standard deviation
    doubts: dict[str, str]  # a short code, and the cause


def classify_afcm(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    priors: Priors | None = None,
    *,
    smoothness_mm: float = 20.0,
    denoising: float = 1.0,
    max_iterations: int = 100,
) -> TissueFit:
    """Denoise, run AFCM, and turn its classes into partial-volume fractions."""
    _check_classifiable(image, mask)
    noise = noise_sigma(image, mask)
    image = denoise(image, noise, strength=denoising)
    trust = trust_map(priors) if priors else None
    fit = afcm(image, mask, spacing, trust=trust, smoothness_mm=smoothness_mm, max_iterations=max_iterations)
    corrected = image / fit.gain
    levels = _tissue_levels(corrected, mask, fit, contrast, priors)
    if priors:
        fractions = mixture_fractions(even_out(corrected, mask, levels, priors, spacing), mask, levels)
        fractions = without_stray_white(fractions, corrected, levels, priors, spacing)
    else:
        fractions = mixture_fractions(corrected, mask, levels)
    return TissueFit(fractions, fit.gain, levels, noise, _doubts(fit, levels, noise, fractions))


def classify_dual_front(
    image: FloatArray,
    mask: BoolArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    priors: Priors | None = None,
    *,
    active_width: float = 1 / 3,
    smoothness_mm: float = 20.0,
) -> TissueFit:
    """Filter a noisy scan, divide by AFCM's gain field, and let the fronts decide each label."""
    _check_classifiable(image, mask)
    noise = noise_sigma(image, mask)
    if noise > _NOISY * np.percentile(image[mask], 90):
        image = perona_malik(image, edge=noise)
    fit = afcm(image, mask, spacing, smoothness_mm=smoothness_mm)
    corrected = image / fit.gain
    levels = _tissue_levels(corrected, mask, fit, contrast, priors)
    labels = dual_front(corrected, mask, levels, active_width=active_width)
    fractions = agreeing_with(mixture_fractions(corrected, mask, levels), labels, share=0.55)
    return TissueFit(fractions, fit.gain, levels, noise, _doubts(fit, levels, noise, fractions))


def _check_classifiable(image: FloatArray, mask: BoolArray) -> None:
    if mask.sum() < _FEWEST_VOXELS or np.ptp(np.percentile(image[mask], [2, 98])) == 0:
        raise ScanError("the brain mask is too small or too uniform to hold three tissues. Check the mask.")


def _tissue_levels(
    corrected: FloatArray, mask: BoolArray, fit: FuzzyFit, contrast: Contrast, priors: Priors | None
) -> Levels:
    """Name AFCM's three classes, and find their pure intensities."""
    order = DARK_TO_BRIGHT[contrast]
    if priors and contrast == "PDw":  # its fluid is the brightest or the darkest, by the repetition time
        grey, _, fluid = template_levels(corrected, mask, priors)
        order = order if fluid > grey else (CSF, WM, GM)
    grey, white, fluid = (float(level) for level in fit.centroids[np.argsort(order)])
    typical = mask & (priors.zones == Zone.CORTEX) if priors else mask
    return pure_levels(corrected, mask, (grey, white, fluid), typical)


def _doubts(fit: FuzzyFit, levels: Levels, noise: float, fractions: FloatArray) -> dict[str, str]:
    doubts, names = {}, ("GM", "WM", "CSF")
    if not fit.converged:
        doubts["not_converged"] = "the tissue classes and the bias field were still changing at the last iteration"
    causes = [
        f"{names[one]} and {names[other]} are too alike to tell apart"
        for one, other in ((GM, WM), (GM, CSF), (WM, CSF))
        if abs(levels[one] - levels[other]) < max(noise, _LEAST_CONTRAST * max(levels[one], levels[other]))
    ]
    volumes = fractions.sum(axis=(1, 2, 3), dtype=np.float64)
    causes += [
        f"there is hardly any {names[tissue]}" for tissue in np.flatnonzero(volumes < _LEAST_SHARE * volumes.sum())
    ]
    if causes:
        doubts["no_three_classes"] = f"the histogram does not show three tissues: {' and '.join(causes)}"
    return doubts
