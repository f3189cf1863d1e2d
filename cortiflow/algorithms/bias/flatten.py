"""A first bias correction that needs no mask, no template and no tissue classes.

Within one tissue the slope of the log intensity is the field's own, and edges are outliers (Zheng and Gee 2010).
As no intensity is ever compared with a class, neither the strength of the field nor the contrast matters.
"""

import numpy as np

from cortiflow.algorithms.bias.spline import SplineField, bell
from cortiflow.algorithms.numerics.filters import gaussian, local_mean
from cortiflow.algorithms.numerics.morphology import bounding_box, dilate
from cortiflow.algorithms.numerics.sampling import resample, scaling
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_GRID_MM = 2.0  # roughness is measured on this grid, and slopes between every second of its voxels
_BLUR_MM = 1.0
_KNOT_MM = 30.0
_STIFFNESS_MM = {1: 0.3, 2: 20.0}
_SPAN_MM = 200.0  # a head's width: a wrong slope counts as the error that it makes across it
_SIGNAL = 0.04  # of the bright end: darker voxels are air or bone
_EVEN_SHARE = 10  # the percentile of roughness that the middle of a tissue has
_LEAST_ROUGHNESS = 0.004  # relative; keeps saturated voxels from taking all the weight
_EDGES = (0.1, 0.06, 0.04, 0.04)  # for each pass, the relative step between samples that counts as an edge
_WIDEST = 4.0  # the gain stays within this factor of its mean
_AROUND_MM = 10.0  # the reach of the tissue that paints over a marked lesion


def flatten(image: FloatArray, spacing: Spacing, ignored: BoolArray | None = None) -> tuple[FloatArray, FloatArray]:
    """A conformed head without most of its bias and with its bright end near 1 again, and that bias."""
    if ignored is not None:
        image = _painted_over(image, ignored, spacing)
    gain = rough_gain(image, spacing, None if ignored is None else ~ignored)
    few = (flat := image / gain)[::2, ::2, ::2]
    return flat / np.float32(np.percentile(few[few >= few.mean()], 98) + 1e-6), gain


def rough_gain(image: FloatArray, spacing: Spacing, region: BoolArray | None = None) -> FloatArray:
    """The bias field of an image whose bright end is near 1, from all its signal or from that in `region`."""
    stride = max(1, round(_GRID_MM / max(spacing)))
    every, half, coarse = (slice(None, None, stride),) * 3, (slice(None, None, 2),) * 3, np.multiply(stride, spacing)
    smooth = gaussian(image, _BLUR_MM, spacing, stride)
    usable = (smooth > _SIGNAL)[half] & (True if region is None else region[every][half])
    if not usable.any():
        return np.ones(image.shape, np.float32)
    log = np.log(np.maximum(smooth, _SIGNAL / 2))
    evenness = _evenness(log, usable, tuple(coarse))
    pairs = [np.minimum(np.delete(evenness, 0, axis), np.delete(evenness, -1, axis)) for axis in range(3)]
    rises = [np.diff(log[half], axis=axis) for axis in range(3)]
    spline, field = SplineField(log.shape, tuple(coarse), 2, _KNOT_MM, _STIFFNESS_MM), np.zeros_like(evenness)
    for edge in _EDGES:
        steps = [rise - np.diff(field, axis=axis) for axis, rise in enumerate(rises)]
        weights = [pair * bell(step / edge) for pair, step in zip(pairs, steps, strict=True)]
        field = spline.fit_slopes(weights, rises, _SPAN_MM)
    gain = np.clip(np.exp(spline.everywhere()) / np.mean(np.exp(field[usable])), 1 / _WIDEST, _WIDEST)
    return resample(gain, scaling(1 / stride), image.shape)


def _painted_over(image: FloatArray, ignored: BoolArray, spacing: Spacing) -> FloatArray:
    """The image, in which the user's lesion takes the brightness of the tissue around it."""
    box = bounding_box(ignored, _AROUND_MM, spacing)
    around = dilate(ignored[box], _AROUND_MM, spacing) & ~ignored[box]
    if not around.any():
        return image
    tissue = around & (image[box] >= np.median(image[box][around]) / 2)
    image = image.copy()
    image[box][ignored[box]] = local_mean(image[box], tissue, _AROUND_MM, spacing)[ignored[box]]
    return image


def _evenness(log: FloatArray, usable: BoolArray, spacing: Spacing) -> FloatArray:
    """A weight for every second voxel, 1 on average: high where the image is a plane, however much that tilts."""
    roughness = gaussian(np.abs(log - gaussian(log, 2.0, spacing)), 1.5, spacing, 2)
    evenness = usable * bell(roughness / max(float(np.percentile(roughness[usable], _EVEN_SHARE)), _LEAST_ROUGHNESS))
    return evenness / evenness[usable].mean()
