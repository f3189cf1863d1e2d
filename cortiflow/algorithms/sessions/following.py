"""How much each place of a subject's template has grown in one session."""

import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.sampling import grid_points, resample, scaling
from cortiflow.algorithms.registration.refinement import Level, refine
from cortiflow.algorithms.registration.warp import jacobian
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_GAIN_MM, _GAIN_ROUNDS = 8.0, 4
_BLUR_MM = 0.3
_FINE = Level(stride_mm=1.0, blur_mm=0.4, step_blur_mm=2.0, elastic_mm=0.4, steps=10, caution=0.1)


def alike(
    template: FloatArray, session: FloatArray, brain: BoolArray, spacing: Spacing
) -> tuple[FloatArray, FloatArray]:
    """The template in the session's contrast and sharpness, and the session without the bias that sets it apart."""
    template, session = (gaussian(image, _BLUR_MM, spacing) for image in (template, session))
    every, coarse = (slice(None, None, 2),) * 3, tuple(2 * size for size in spacing)
    sharpness = template - gaussian(template, 1.0, spacing)
    slope = np.sum(np.square(np.array(np.gradient(template))[:, *every]), axis=0)
    even = (
        brain[every] / (1 + slope / np.percentile(slope[brain[every]], 25)) ** 2
    )  # an edge that has moved must not count
    ours, theirs, model = template[every], session[every], template[every]
    gain = np.ones_like(ours)
    for _ in range(_GAIN_ROUNDS):  # one local mean falls short at the brain's edge
        total, weight = gaussian(
            np.stack([even * theirs / gain * model, even * model**2]), _GAIN_MM, coarse
        ) + np.float32(1e-5)
        gain *= total / weight
        contrast, offset = np.polyfit(
            ours[brain[every]], (theirs / gain)[brain[every]], 1, w=np.sqrt(even[brain[every]])
        )
        model = np.float32(contrast) * ours + np.float32(offset)
    detail, rest = sharpness[every][brain[every]].astype(float), (theirs / gain - model)[brain[every]]
    sharper = np.float32(np.sum(detail * rest) / np.sum(detail**2))
    return (
        np.float32(contrast) * template + np.float32(offset) + sharper * sharpness,
        session / resample(gain, scaling(0.5), session.shape),
    )


def growth(template: FloatArray, session: FloatArray, brain: BoolArray, voxel_mm: float) -> FloatArray:
    """By how much each voxel of the template is larger in the session. The images are `alike`."""
    to_mm = scaling(voxel_mm)
    return jacobian(grid_points(to_mm, template.shape) + refine(template, session, brain, voxel_mm, [_FINE]), to_mm)
