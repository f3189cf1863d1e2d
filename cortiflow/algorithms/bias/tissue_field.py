"""The fine bias field: what makes the pure voxels of WM and GM equally bright all over the brain.

It is a field inside a mixture with priors (Van Leemput et al. 1999), with two changes. Only voxels in the middle of
a tissue count, so that the field cannot follow the local share of GM and WM. And each class has long tails, so
that lesions and vessels hardly count.
"""

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Zone
from cortiflow.algorithms.bias.spline import SplineField, bell
from cortiflow.algorithms.numerics.filters import box_mean, box_variance
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import GM, WM, BoolArray, FloatArray, Spacing

_SAMPLE_MM = 3.0
_KNOT_MM = 20.0
_SOFT_MM = {1: 0.1, 2: 3.0, 3: 11.0}  # a dome or a bowl costs next to nothing
_STIFFEST_MM = 15.0
_SURELY_BIAS = 0.09  # the standard deviation of a log field about its ramp; anatomy and blur give a third of it
_DARKEST = 0.02  # of the bright end; keeps the logarithm finite
_LEAST_GAP = 0.1  # between the logarithms of GM and WM, which is the unit of the next three
_PURE = 0.05  # the variation within three voxels at which a voxel counts as mixed
_FOLIA = 0.25  # the same in the cerebellar cortex, which is too finely folded to be pure
_CLASS_WIDTHS = ((0.35, 0.23, 0.17), (0.15, 0.15))  # for each pass of the soft and the final fit
_OVERHANG = 0.1  # outside the brain the log field leaves its range by no more
_ANYWHERE = 0.05  # the prior of a tissue where the template has none
_GREY_TRUST = 0.3  # the cortex is thin, and its brightness varies by region
_FOLIA_TRUST = 0.03  # enough to lead the field where no white matter does
_DEEP_TRUST = 0.3  # the white matter of capsules, callosum and hindbrain has a brightness of its own


def tissue_gain(
    flat: FloatArray, rough: FloatArray, mask: BoolArray, spacing: Spacing, priors: Priors, levels: tuple[float, ...]
) -> FloatArray:
    """The whole field of the scan `flat * rough`, given the `levels` of GM and WM in `flat`.

    The rough field is only the start, so whatever anatomy it has taken for bias comes back.
    """
    stride = max(1, round(_SAMPLE_MM / max(spacing)))
    every = (slice(None, None, stride),) * 3
    log = voxelwise(lambda mean: np.log(np.maximum(mean, _DARKEST)), smooth := box_mean(flat), into=smooth)
    variation = np.sqrt(np.maximum(box_variance(log, stride), 0))
    means = np.log(np.maximum([levels[GM], levels[WM]], _DARKEST)).astype(np.float32).reshape(2, 1, 1, 1)
    gap = max(float(np.ptp(means)), _LEAST_GAP)
    trust = _trust(priors.cropped(every), variation / gap) * mask[every]
    if not trust.any(axis=(1, 2, 3)).all():
        return rough
    field, inside = np.log(rough[every]), mask[every]
    observed, stiffness = log[every] + field, _SOFT_MM
    for widths in _CLASS_WIDTHS:
        spline = SplineField(flat.shape, spacing, stride, _KNOT_MM, stiffness)
        for width in widths:
            residuals = observed - field - means
            weights = trust * bell(residuals / (width * gap))
            means += np.average(residuals, (1, 2, 3), weights, keepdims=True)
            weights /= weights.sum() / np.count_nonzero(inside)
            field = spline.fit(weights.sum(axis=0), (weights * (observed - means)).sum(axis=0))
        stiffness = _stiffness_for(field, inside & (priors.tissues[WM][every] > 0.5))
    low, high, whole = field[inside].min() - _OVERHANG, field[inside].max() + _OVERHANG, spline.everywhere()
    return voxelwise(lambda part: np.exp(np.clip(part, low, high)), whole, into=whole)


def _stiffness_for(field: FloatArray, white: BoolArray) -> dict[int, float]:
    """A faint dome is as likely the anatomy's as the coil's, so the less a soft field bends, the stiffer it gets."""
    ramp = np.column_stack([np.argwhere(white), np.ones(np.count_nonzero(white))])
    bend = float(np.std(field[white] - ramp @ np.linalg.lstsq(ramp, field[white])[0])) if white.any() else 0.0
    return _SOFT_MM | {2: min(_SOFT_MM[2] * max(_SURELY_BIAS / (bend + 1e-6), 1) ** 2, _STIFFEST_MM)}


def _trust(priors: Priors, variation: FloatArray) -> FloatArray:
    """How far a voxel may speak for GM and for WM."""
    trust = (priors.tissues[[GM, WM]] + _ANYWHERE) * np.where(priors.zones == Zone.CORTEX, 1, np.float32(_DEEP_TRUST))
    trust[0] *= np.float32(_GREY_TRUST) * (priors.zones != Zone.NUCLEI)
    trust *= bell(variation / _PURE)
    trust[0] += _FOLIA_TRUST * (priors.zones == Zone.CEREBELLUM) * priors.tissues[GM] * bell(variation / _FOLIA)
    return trust
