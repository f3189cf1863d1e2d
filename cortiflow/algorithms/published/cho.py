"""Brain extraction by dual curve fitting and 3D morphology (Cho, Kim and Shin). Voxels are cubes, by equation 10."""

from collections.abc import Callable

import cc3d
import numpy as np

from cortiflow.algorithms.extraction.dual_curve import Curves
from cortiflow.algorithms.extraction.head import head_mask, stays_inside
from cortiflow.algorithms.extraction.histogram_curves import Gaussian, dual_curve_fit
from cortiflow.algorithms.numerics.morphology import dilate, distance_to, erode, fill_slices, largest_component
from cortiflow.algorithms.types import BoolArray, Contrast, FloatArray, Spacing
from cortiflow.errors import ScanError

_SIGMAS = 2.0  # table 1
_MOST_EROSIONS = 8
# Stand-in: the kernel of 3 x 3 x 3 lacks its corners. It then reaches as far at 1 mm as the paper's whole one at 0.82.
_KERNEL = (1.5, (1.0, 1.0, 1.0))
_PINHOLE_VOXELS = 27
_SCALP_SHARE = 0.002  # stricter than in our variants, since no atlas cuts the scalp off afterwards
Fit = Callable[[FloatArray], tuple[Gaussian, Gaussian]]


def _two_curves(values: FloatArray) -> tuple[Gaussian, Gaussian]:
    """Equations 4 to 9."""
    return dual_curve_fit(values, spiked=False)


def _thresholded(image: FloatArray, within: BoolArray, contrast: Contrast, fit: Fit) -> tuple[BoolArray, Curves]:
    left, right = fit(values := image[within])
    lower = left.mean - _SIGMAS * left.sigma
    upper = float(values.max()) if contrast == "T2w" else right.mean + _SIGMAS * right.sigma
    outside = (image < lower) | (image > upper)
    return within & ~_without_specks(outside), Curves(left, right, lower, upper, values)


def _without_specks(outside: BoolArray) -> BoolArray:
    """Stand-in for the paper's thick slices, which have little noise.

    Two sigmas leave out one brain voxel in twenty-five, and each erosion would widen every such pinhole.
    """
    pieces = cc3d.connected_components(outside, connectivity=6)
    return outside & (np.bincount(pieces.ravel()) > _PINHOLE_VOXELS)[pieces]


def dual_curve(
    image: FloatArray, spacing: Spacing, contrast: Contrast, fit: Fit = _two_curves
) -> tuple[BoolArray, Curves]:
    """The final brain mask, and the curves of its refinement."""
    eroded = head_mask(image, spacing)  # section II.1, equations 1 to 3
    under_skin = distance_to(~eroded, spacing)
    # Stand-in for the operator, who sets N_morph (typically to 4) and cuts bridges: the least that frees the brain.
    for erosions in range(1, _MOST_EROSIONS + 1):
        # Section II.2, and the thresholds are fitted again between the erosions, as in figure 12 of section II.3.
        eroded = erode(_thresholded(image, eroded, contrast, fit)[0], *_KERNEL)
        if stays_inside(brain := largest_component(eroded), under_skin, erosions * spacing[0], _SCALP_SHARE):
            break
    else:
        raise ScanError("dual-curve as published cannot part the brain from the scalp. Leave out --as-published.")
    for _ in range(erosions):
        brain = dilate(brain, *_KERNEL)
    refined, curves = _thresholded(image, fill_slices(brain), contrast, fit)  # section II.4, with N_morph = 1
    return fill_slices(dilate(largest_component(erode(refined, *_KERNEL)), *_KERNEL)), curves
