"""Deformable registration: greedy, smooth steps that shrink the difference between scan and model."""

import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian, local_mean
from cortiflow.algorithms.numerics.morphology import close, connected_to, dilate, erode, largest_component
from cortiflow.algorithms.numerics.sampling import (
    grid_points,
    resample,
    sample,
    sample_displaced,
    scaling,
    transform,
    within,
)
from cortiflow.algorithms.registration.steps import composed, local_step
from cortiflow.algorithms.registration.template_head import (
    GRID_MM,
    RIM_MM,
    SPACING,
    TemplateHead,
    detail_correlation,
)
from cortiflow.algorithms.types import GM, WM, Affine, BoolArray, Contrast, FloatArray, Spacing, spacing_of, volume_ml

# (model voxels a step, blur of the images in mm, blur of each step in mm, steps)
_SCHEDULE = ((2, 2.5, 10.0, 20), (2, 1.8, 6.0, 15), (1, 1.2, 5.0, 10))
_REACH_MM = 5.0  # how far a brain may lie outside the affinely placed template
_FOOT_MM = -66.0  # below this height the template ends while the spinal cord goes on
_SURE = 0.7  # a probability of the template
_FLUID = 0.65  # of GM; in T1w anything darker is mostly fluid
_DEEP_WHITE_MM = 4.5  # within the template's white matter; few sulci reach so far
_LESION_ML = 1.0  # of grey there; healthy brains have under half of it
_LESION_REACH_MM = 20.0
_THIN_GREY_MM = 3.0  # GM that vanishes in this blur, as the tail of the caudate does, may be in the wrong place
_BIAS_MM = 25.0
_ELASTIC_MM = 1.2  # the blur of the whole field after each step
_REFIT_EVERY = 5
_CAUTION = 0.035


def register_deformable(
    image: FloatArray,
    affine: Affine,
    model: TemplateHead,
    contrast: Contrast,
    to_scan: Affine,
    ignored: BoolArray | None = None,
) -> tuple[FloatArray, float]:
    """The displacement (3, x, y, z) in mm on the model's grid, and the quality of the fit.

    A scan point `p` lies at `q + displacement(q)` in the template, where `q` is `p` under the inverse
    of `to_scan`. The fit is the correlation of scan and template in their detail within the brain.
    """
    to_voxels = np.linalg.inv(affine) @ to_scan @ model.affine
    acquired = within(grid_points(to_voxels, model.outside_mm.shape), image.shape)
    on_model = resample(gaussian(image, 0.6, spacing_of(affine)), to_voxels, acquired.shape)
    on_model = _without_scalp(on_model, acquired, model)
    if contrast == "T1w":
        on_model = _with_lesions_filled(on_model, acquired, model)
    if ignored is not None:
        acquired &= resample(ignored, to_voxels, acquired.shape) == 0
    displacement, previous = np.zeros((3, 1, 1, 1), np.float32), 1
    for stride, blur_mm, step_blur_mm, steps in _SCHEDULE:
        shape, spacing = model.outside_mm[::stride, ::stride, ::stride].shape, (stride * GRID_MM,) * 3
        displacement = resample(displacement, scaling(stride / previous), shape)
        previous = stride
        fixed = gaussian(on_model, np.sqrt(blur_mm**2 - 0.6**2), SPACING, stride)
        in_view = acquired[::stride, ::stride, ::stride]
        compartments = model.tissues(blur_mm)
        grid = grid_points(scaling(stride), shape)
        usable = in_view & (transform(model.affine, grid)[2] > _FOOT_MM)
        for step in range(steps):
            if step % _REFIT_EVERY == 0:
                compared = usable & (sample_displaced(model.outside_mm, displacement, 1 / GRID_MM, stride) <= RIM_MM)
                places = _selected(grid, compared) + _selected(displacement, compared) / GRID_MM
                appearance, gain = _fit_appearance(fixed, compartments, places, compared, spacing)
                corrected, maps = fixed / gain, np.stack([appearance, model.outside_mm])
            judged = displacement  # the fit is that of the last comparison
            moving, outside_mm = sample_displaced(maps, displacement, 1 / GRID_MM, stride)
            update = local_step(corrected, moving, usable & (outside_mm <= RIM_MM), step_blur_mm, spacing, _CAUTION)
            displacement = gaussian(composed(displacement, update, spacing[0]), _ELASTIC_MM, spacing)
    typical = sample_displaced(model.appearance(contrast, blur_mm), judged, 1 / GRID_MM, stride)
    return displacement, detail_correlation(corrected, typical, outside_mm < 1, in_view, spacing)


def _selected(stack: FloatArray, mask: BoolArray) -> FloatArray:
    """`stack[:, mask]`, which NumPy does several times slower."""
    return np.stack([volume[mask] for volume in stack])


def _without_scalp(image: FloatArray, acquired: BoolArray, model: TemplateHead) -> FloatArray:
    """Darken what is bright but apart from the brain: marrow, muscle and fat would draw the template out."""
    brain = acquired & (model.outside_mm == 0)
    if not image[brain].any():
        return image
    image = image / local_mean(image, brain, 30.0, SPACING)
    typical, brightest = (float(level) for level in np.percentile(image[brain], [50, 97]))
    soft = (image > 0.55 * typical) & (image < 1.15 * brightest) & (model.outside_mm <= _REACH_MM)
    core = largest_component(erode(soft, 3.5, SPACING))
    cranial = close(dilate(core, 4.5, SPACING), 6.0, SPACING) | erode(model.outside_mm == 0, 8.0, SPACING)
    return np.minimum(image, np.where(cranial, np.float32(brightest), np.float32(0.3 * typical)))


def _with_lesions_filled(image: FloatArray, acquired: BoolArray, model: TemplateHead) -> FloatArray:
    """Whiten large grey masses in a T1w scan's deep white matter: they would draw out nuclei and ventricles."""
    grey, white = (acquired & (model.compartments[tissue] > _SURE) for tissue in (GM, WM))
    if not (grey.any() and white.any()):
        return image
    grey_level, white_level = np.median(image[grey]), np.percentile(image[white], 75)
    greyish = (image > _FLUID * grey_level) & (image < (grey_level + white_level) / 2)
    solid = erode(greyish, GRID_MM, SPACING)
    cores = solid & erode(white, _DEEP_WHITE_MM, SPACING)
    if volume_ml(cores, SPACING) < _LESION_ML:
        return image
    free = gaussian(model.compartments[GM], _THIN_GREY_MM, SPACING) < 0.5
    masses = connected_to(solid & free & dilate(cores, _LESION_REACH_MM, SPACING), cores)
    lesions = dilate(masses, 2 * GRID_MM, SPACING) & free & (greyish | (image > grey_level))
    return np.where(lesions, np.maximum(image, white_level), image)


def _regress(values: FloatArray, compartments: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Least squares of `values` on a constant and the compartments: the weights, and the fitted values."""
    design = np.vstack([np.ones(values.size), sample(compartments, points)])
    weights = np.linalg.solve(design @ design.T + 1e-3 * np.eye(len(design)), design @ values)
    return weights.astype(np.float32), weights @ design


def _fit_appearance(
    fixed: FloatArray, compartments: FloatArray, places: FloatArray, compared: BoolArray, spacing: Spacing
) -> tuple[FloatArray, FloatArray]:
    """The model in this scan's contrast, on the model's grid, and the scan's bias field."""
    weights, fitted = _regress(fixed[compared], compartments, places)
    predicted = np.zeros_like(fixed)
    predicted[compared] = fitted
    half, coarse = (slice(None, None, 2),) * 3, tuple(2 * size for size in spacing)
    gain = (gaussian((fixed * predicted)[half], _BIAS_MM, coarse) + 1e-5) / (
        gaussian(predicted[half] ** 2, _BIAS_MM, coarse) + 1e-5
    )
    appearance = weights[0] + np.einsum("c,cxyz->xyz", weights[1:], compartments)
    return appearance, resample(np.clip(gain, 0.25, 4), scaling(0.5), fixed.shape)
