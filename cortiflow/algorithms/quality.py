"""Measures of a scan's quality that need no truth. `reports/quality.py` has their limits."""

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Zone
from cortiflow.algorithms.numerics.filters import box_mean
from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.types import GM, WM, BoolArray, FloatArray, Spacing

_SURE_MM = 5.0  # from the template's outline; registration is better than that
_AIR_MM = 30.0  # from the brain: beyond skull, scalp and ears
_FEWEST_VOXELS = 100


def mask_errors(mask: BoolArray, priors: Priors, spacing: Spacing) -> dict[str, float]:
    """How much of the template's deep brain the mask lacks, and how much of the mask lies far outside it."""
    expected = priors.tissues.sum(axis=0) > 0.5
    deep, far = erode(expected, _SURE_MM, spacing), ~dilate(expected, _SURE_MM, spacing)
    return {
        "mask_missing_pct": 100 * float(np.sum(deep & ~mask) / max(deep.sum(), 1)),
        "mask_excess_pct": 100 * float(np.sum(mask & far) / max(mask.sum(), 1)),
    }


def ghosting(image: FloatArray, mask: BoolArray, height_mm: FloatArray, spacing: Spacing) -> dict[str, float]:
    """The range of the air's brightness around the top of the head, in % of the brain's. Noise alone is even."""
    air = ~dilate(mask, _AIR_MM, spacing) & (height_mm > np.median(height_mm[mask])) & (image > 0)
    if air.sum() < _FEWEST_VOXELS or not (brain := float(np.median(image[mask]))):
        return {}
    low, high = np.percentile(box_mean(image)[air], [10, 95])
    return {"ghosting_pct": 100 * float(high - low) / brain}


def tissue_contrast(corrected: FloatArray, fractions: FloatArray, priors: Priors) -> dict[str, float]:
    """The difference of GM and WM; and their joint variation (Ganzetti et al. 2016), which any artefact raises."""
    cerebrum = priors.zones == Zone.CORTEX
    grey, white = (corrected[cerebrum & (fractions[tissue] > 0.5)].astype(float) for tissue in (GM, WM))
    if min(grey.size, white.size) < _FEWEST_VOXELS:
        return {}
    difference = abs(white.mean() - grey.mean()) + 1e-9
    return {
        "contrast_pct": 100 * difference / max(white.mean(), grey.mean(), 1e-9),
        "cjv": (white.std() + grey.std()) / difference,
    }


def asymmetry(fractions: FloatArray, priors: Priors) -> dict[str, float]:
    """The difference between the two sides' tissue volumes, in % of their mean."""
    tissue = fractions[GM] + fractions[WM]
    left, right = (tissue[side].sum(dtype=float) for side in (priors.rightward_mm < 0, priors.rightward_mm >= 0))
    return {"asymmetry_pct": 200 * abs(left - right) / max(left + right, 1e-9)}
