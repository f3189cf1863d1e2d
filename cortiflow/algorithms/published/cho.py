"""Brain extraction by dual curve fitting and 3D morphology (Cho, Kim and Shin). Voxels are cubes, by equation 10."""

from collections.abc import Callable

from scipy import ndimage

from cortiflow.algorithms.extraction.dual_curve import Curves
from cortiflow.algorithms.extraction.head import head_mask, stays_inside
from cortiflow.algorithms.extraction.histogram_curves import Gaussian, dual_curve_fit
from cortiflow.algorithms.numerics.morphology import distance_to, fill_slices, largest_component
from cortiflow.algorithms.types import BoolArray, Contrast, FloatArray, Spacing
from cortiflow.errors import ScanError

_SIGMAS = 2.0  # table 1
_MOST_EROSIONS, _REFINING_EROSIONS = 6, 1
Fit = Callable[[FloatArray], tuple[Gaussian, Gaussian]]


def _two_curves(values: FloatArray) -> tuple[Gaussian, Gaussian]:
    """Equations 4 to 9."""
    return dual_curve_fit(values, spiked=False)


def _thresholded(image: FloatArray, within: BoolArray, contrast: Contrast, fit: Fit) -> tuple[BoolArray, Curves]:
    left, right = fit(values := image[within])
    lower = left.mean - _SIGMAS * left.sigma
    upper = float(values.max()) if contrast == "T2w" else right.mean + _SIGMAS * right.sigma
    return within & (image >= lower) & (image <= upper), Curves(left, right, lower, upper, values)


def _core(mask: BoolArray, erosions: int) -> BoolArray:
    """So many erosions by a kernel of 3 x 3 x 3, and the max-feature operation."""
    return largest_component(ndimage.minimum_filter(mask, 2 * erosions + 1))


def dual_curve(
    image: FloatArray, spacing: Spacing, contrast: Contrast, fit: Fit = _two_curves
) -> tuple[BoolArray, Curves]:
    """The final brain mask, and the curves of its refinement."""
    head = head_mask(image, spacing)  # section II.1, equations 1 to 3
    initial, _ = _thresholded(image, head, contrast, fit)  # section II.2
    under_skin = distance_to(~head, spacing)
    # Stand-in for the operator, who sets N_morph (typically to 4) and cuts bridges: the least that frees the brain.
    for erosions in range(1, _MOST_EROSIONS + 1):  # section II.3
        if stays_inside(core := _core(initial, erosions), under_skin, erosions * spacing[0]):
            break
    else:
        raise ScanError("dual-curve as published cannot part the brain from the scalp. Leave out --as-published.")
    intermediate = ndimage.maximum_filter(core, 2 * erosions + 1)
    refined, curves = _thresholded(image, fill_slices(intermediate), contrast, fit)  # section II.4
    return fill_slices(ndimage.maximum_filter(_core(refined, _REFINING_EROSIONS), 2 * _REFINING_EROSIONS + 1)), curves
