"""The surfaces of a subject's template, moved onto one session.

Each vertex slides along its normal until the session's profile matches the template's. Where exactly the template's
surface lies on its edge does not matter then, so most of what makes two separate runs differ drops out.
"""

import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, scaling
from cortiflow.algorithms.registration.refinement import Level, refine
from cortiflow.algorithms.registration.warp import jacobian
from cortiflow.algorithms.sphere.inflation import steps_for
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import neighbour_mean, vertex_areas, vertex_normals
from cortiflow.algorithms.surface.untangling import Untangler
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Spacing

_GAIN_MM, _GAIN_ROUNDS = 8.0, 4
_BLUR_MM = 0.3
_WINDOW_MM = np.linspace(-1.2, 1.2, 5)  # a wider one is steadier, but takes in the other surface and finds less change
_SHARED_MM2 = 5.0  # the variance of the neighbourhood that shares its evidence
_STEPS = 4
_CAUTION = 0.05  # of the mean squared slope
_LONGEST_STEP_MM = 0.5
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


def follow(
    white: FloatArray, pial: FloatArray, faces: IntArray, template: FloatArray, session: FloatArray, voxel_mm: float
) -> tuple[FloatArray, FloatArray]:
    """Both surfaces, in voxels of the two images, which are `alike`."""
    rings, wall = Rings(faces), (white == pial).all(axis=1)
    steps = steps_for(_SHARED_MM2, vertex_areas(white, faces) * voxel_mm**2)
    surfaces = np.stack([white, pial])
    normals = np.stack([rings.diffuse(vertex_normals(each, faces), 1) for each in surfaces]) / voxel_mm
    start, along = (np.moveaxis(each, 2, 0)[:, None].astype(np.float32) for each in (surfaces, normals))
    window = _WINDOW_MM.astype(np.float32)[:, None, None]
    wanted = sample(template, start + window * along)
    slopes = np.gradient(wanted, _WINDOW_MM[1] - _WINDOW_MM[0], axis=0)
    evidence = rings.smooth(np.sum(slopes**2, axis=0).T, steps).T
    evidence = np.abs(evidence) + _CAUTION * evidence.mean(axis=1, keepdims=True)
    shifts = np.zeros(evidence.shape, np.float32)
    for _ in range(_STEPS):
        pull = np.sum((wanted - sample(session, start + (window + shifts) * along)) * slopes, axis=0)
        shifts += np.clip(rings.smooth(pull.T, steps).T / evidence, -_LONGEST_STEP_MM, _LONGEST_STEP_MM)
    inner, outer = surfaces + shifts[..., None] * normals
    outer[wall] = inner[wall]
    return inner, Untangler(outer, faces, neighbour_mean(faces)).run(refuge=inner + pial - white, fixed=wall)


def growth(template: FloatArray, session: FloatArray, brain: BoolArray, voxel_mm: float) -> FloatArray:
    """By how much each voxel of the template is larger in the session. The images are `alike`."""
    to_mm = scaling(voxel_mm)
    return jacobian(grid_points(to_mm, template.shape) + refine(template, session, brain, voxel_mm, [_FINE]), to_mm)
