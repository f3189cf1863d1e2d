"""Affine registration: a search over the whole head, then descent from the best places found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.descent import descend
from cortiflow.algorithms.numerics.filters import gaussian, local_mean
from cortiflow.algorithms.numerics.morphology import close, erode, fill_slices, largest_component
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, scaling, transform, within
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.registration.sliding import FEWEST_POINTS, correlations_at
from cortiflow.algorithms.registration.template_head import (
    GRID_MM,
    RIM_MM,
    SPACING,
    TemplateHead,
    detail_correlation,
)
from cortiflow.algorithms.types import DARK_FLUID, Affine, BoolArray, Contrast, FloatArray, spacing_of, volume_ml

_CENTRE_MM = np.array([0.0, -20.0, 10.0])  # of the template's brain
_RADIUS_MM = 60.0  # turns a change of the matrix into millimetres moved, so parameters weigh alike
_RESOLUTION_MM = 2.0**-14  # of the parameters
_TYPICAL_SCALE = 0.92  # the template is larger than most brains
_SHAPE_PENALTY = 0.3  # on departures from that size and the template's shape; it holds partial brains
_SEARCH_STEP_MM = 8.0
_SEARCH_DEGREES = ((-40, -20, 0, 20, 40), (-25, 25), (-25, 25))  # about each axis
_DETAIL_MM = 8.0
_STARTS = 10
_OTHER_PLACES, _ELSEWHERE_MM = 3, 30.0
_LEVELS = ((8, 3.0, 3), (6, 2.0, 3))  # mm between points, mm of blur, poses kept
_SHARED_SLOPE = 0.5  # about so much of the scan's squared slope is also the model's, and bends the correlation
_LONGEST_STEP_MM = 8.0
_ROUGH, _FINE = 3e-5, 1e-6  # tolerances of the correlation
_LARGEST_BRAIN_ML = 2400.0  # anything larger cannot be a stripped brain
_HALF = (slice(None, None, 2),) * 3


@dataclass(frozen=True)
class _Level:
    """The scan and the model at one resolution."""

    image: FloatArray
    to_voxels: Affine
    points: FloatArray  # (3, n): template millimetres from its centre
    expected: FloatArray  # (n,): the model's intensity there


def register_affine(
    image: FloatArray,
    affine: Affine,
    model: TemplateHead,
    contrast: Contrast,
    *,
    upright: bool = True,
    by_skull: bool = True,
) -> Affine:
    """The map from the template's millimetres to the scan's. `upright` trusts the affine to about 45 degrees.

    Thick slices blur the skull away. Without `by_skull`, the detail within the brain leads the search instead.
    """
    spacing = spacing_of(affine)
    to_image = scaling(GRID_MM / np.array(spacing))
    shape = tuple(int((length - 1) * size / GRID_MM) + 1 for length, size in zip(image.shape, spacing, strict=True))
    every = 2 if np.allclose(spacing, GRID_MM / 2, rtol=1e-4) else 1  # the voxels between would not be read
    image = resample(gaussian(image, 0.8, spacing, every), scaling(1 / every) @ to_image, shape)
    affine = affine @ to_image
    head = _head(image)
    core = _core(head)
    # Fat, and the fluid of T2w and PDw scans, vary too much between heads: what they share is a bright
    # brain in a dark skull.
    ceiling = np.percentile(image[core], (90 if contrast in DARK_FLUID else 60) if by_skull else 97)
    outline: Contrast = contrast if contrast in DARK_FLUID else "PDw"
    level = partial(_level, affine, model, outline) if by_skull else partial(_detail_level, affine, model, contrast)
    finalists = []
    for view in _views(np.minimum(image / (ceiling + 1e-6), 1), head):
        poses = _search(level(view, 10, 4.0), affine, core, upright)
        for step_mm, sigma_mm, kept in _LEVELS:
            fits = in_parallel(partial(_descend, level(view, step_mm, sigma_mm)), poses)
            poses = _distinct([pose for _, pose in sorted(fits, key=lambda fit: -fit[0])], kept, 8.0)
        finalists += [(view, pose) for pose in poses]

    appearance, brain = model.appearance(contrast, 1.5)[_HALF], model.outside_mm[_HALF] == 0
    smooth = gaussian(image, 1.5, SPACING)

    def likeness(pose: Affine) -> float:
        to_voxels = np.linalg.inv(affine) @ pose @ scaling(1.0, -_CENTRE_MM) @ model.affine @ scaling(2.0)
        voxels = grid_points(to_voxels, brain.shape)
        seen = within(voxels, shape)
        correlation = detail_correlation(sample(smooth, voxels), appearance, brain, seen, (2 * GRID_MM,) * 3)
        return correlation * float(np.sqrt(np.sum(brain & seen)))

    view, pose = finalists[np.argmax(in_parallel(likeness, [pose for _, pose in finalists]))]
    return _descend(level(view, 4, 1.5), pose, _FINE)[1] @ scaling(1.0, -_CENTRE_MM)


def _head(image: FloatArray) -> BoolArray:
    return largest_component(fill_slices(close(gaussian(image, 1.5, SPACING) > 0.1, 8.0, SPACING)))


def _core(head: BoolArray) -> BoolArray:
    """The middle of the head's bulk, where the centre of the brain must be."""
    bulk = gaussian(np.pad(head, 1), 25.0, SPACING)[1:-1, 1:-1, 1:-1]
    return bulk >= 0.75 * bulk.max()


def _views(image: FloatArray, head: BoolArray) -> list[FloatArray]:
    """The image with its air painted over, and as it is too if it could be a stripped brain.

    The outline of a head in air looks like a large brain in a dark skull, and would attract the template.
    """
    if not head.any():
        return [image]
    painted = np.where(erode(head, 4.0, SPACING), image, np.median(image[head]))
    return [painted, image] if volume_ml(head, SPACING) < _LARGEST_BRAIN_ML else [painted]


def _distinct(poses: Iterable[Affine], count: int, apart_mm: float) -> list[Affine]:
    """The first `count` poses that differ from all before them."""
    kept, taken = list[Affine](), np.empty((0, 12))
    for pose in poses:
        if (np.linalg.norm(taken - _parameters(pose), axis=1) > apart_mm).all():
            kept.append(pose)
            taken = np.vstack([taken, _parameters(pose)])
        if len(kept) == count:
            break
    return kept


def _level(
    affine: Affine, model: TemplateHead, contrast: Contrast, image: FloatArray, step_mm: int, sigma_mm: float
) -> _Level:
    every = (slice(None, None, int(step_mm / GRID_MM)),) * 3
    compared = model.outside_mm[every] <= RIM_MM
    points = grid_points(model.affine, model.outside_mm.shape)[:, *every][:, compared] - _CENTRE_MM[:, None]
    expected = model.appearance(contrast, sigma_mm)[every][compared].astype(np.float64)
    smooth = gaussian(image, sigma_mm, spacing_of(affine))
    return _Level(smooth, np.linalg.inv(affine), np.ascontiguousarray(points), expected)


def _detail_level(
    affine: Affine, model: TemplateHead, contrast: Contrast, image: FloatArray, step_mm: int, sigma_mm: float
) -> _Level:
    """Without the brain's outline, and without all that varies more slowly than ventricles and fissures do."""
    every, brain = (slice(None, None, int(step_mm / GRID_MM)),) * 3, model.outside_mm == 0
    compared = erode(brain, _DETAIL_MM, SPACING)[every]
    points = grid_points(model.affine, brain.shape)[:, *every][:, compared] - _CENTRE_MM[:, None]
    typical = model.appearance(contrast, sigma_mm)
    expected = (typical - local_mean(typical, brain, _DETAIL_MM, SPACING))[every][compared].astype(np.float64)
    smooth = gaussian(image, sigma_mm, SPACING)
    detail = smooth - gaussian(smooth, _DETAIL_MM, SPACING)
    return _Level(detail, np.linalg.inv(affine), np.ascontiguousarray(points), expected)


def _search(level: _Level, affine: Affine, core: BoolArray, upright: bool) -> list[Affine]:
    """The best rigid poses, well apart, among a lattice of places in the head and a few tilts."""
    step = int(_SEARCH_STEP_MM / GRID_MM)
    lattice = np.argwhere(core)
    places = lattice[(lattice % step == lattice[len(lattice) // 2] % step).all(axis=1)].T

    def scores_at(tilt: Affine) -> FloatArray:
        return correlations_at(level.image, level.to_voxels[:3, :3] @ tilt @ level.points, places, level.expected)

    turns = [_turn(axis, degrees) for axis, angles in enumerate(_SEARCH_DEGREES) for degrees in angles]
    if not upright:  # each of the 24 ways to lay a cube, with three pitches
        cube = scipy.spatial.transform.Rotation.create_group("O").as_matrix()
        turns = [turn @ pitch for turn in cube for pitch in turns[1:4]]
    tilts = [_TYPICAL_SCALE * turn for turn in turns]
    scores = np.ravel(in_parallel(scores_at, tilts))
    centres = transform(affine, places.astype(float)).T

    def pose(index: int) -> Affine:
        tilt, place = divmod(index, len(centres))
        return np.vstack([np.column_stack([tilts[tilt], centres[place]]), [0, 0, 0, 1]])

    ranked = np.argsort(-scores, kind="stable")
    starts = _distinct(map(pose, ranked), _STARTS if upright else 3 * _STARTS, 3 * _SEARCH_STEP_MM)
    for _ in range(_OTHER_PLACES):  # a bright neck can take all those starts, each with another tilt
        gaps = np.min([np.linalg.norm(centres - start[:3, 3], axis=1) for start in starts], axis=0)
        starts += map(pose, ranked[gaps[ranked % len(centres)] > _ELSEWHERE_MM][:1])
    return starts


def _turn(axis: int, degrees: float) -> Affine:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.roll([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]], axis, (0, 1))


def _parameters(pose: Affine) -> FloatArray:
    return (pose[:3] * [_RADIUS_MM, _RADIUS_MM, _RADIUS_MM, 1]).ravel()


def _pose(parameters: FloatArray) -> Affine:
    """Rounded, because BLAS's last digits depend on the CPU, and the descent would amplify them."""
    rounded = np.rint(parameters / _RESOLUTION_MM) * _RESOLUTION_MM
    return np.vstack([rounded.reshape(3, 4) / [_RADIUS_MM, _RADIUS_MM, _RADIUS_MM, 1], [0, 0, 0, 1]])


def _descend(level: _Level, start: Affine, tolerance: float = _ROUGH) -> tuple[float, Affine]:
    """Maximise the correlation over the 12 parameters. Returns the score, as in the search, and the pose."""
    seen = within(transform(level.to_voxels @ start, level.points), level.image.shape)
    if seen.sum() < FEWEST_POINTS:
        return 0.0, start
    points = level.points[:, seen]
    # A linear trend across the head is bias, not anatomy: both sides lose it.
    trends = np.linalg.qr(np.vstack([np.ones(points.shape[1]), points * level.expected[seen]]).T)[0]
    expected = level.expected[seen] - trends @ (trends.T @ level.expected[seen])
    expected /= np.linalg.norm(expected) + 1e-9
    stiffness = _SHAPE_PENALTY / seen.mean()
    levers = np.vstack([points / _RADIUS_MM, np.ones(points.shape[1])])
    stencil = np.hstack([np.zeros((3, 1)), np.eye(3) / 2, -np.eye(3) / 2]).astype(np.float32)[..., None]

    def seen_from(pose: Affine) -> tuple[FloatArray, FloatArray]:
        """The scan's values, scaled to length 1, and their slopes."""
        samples = sample(level.image, transform(level.to_voxels @ pose, points).astype(np.float32)[:, None] + stencil)
        values = samples[0] - trends @ (trends.T @ samples[0])
        norm = np.linalg.norm(values) + 1e-9
        return values / norm, level.to_voxels[:3, :3].T / norm @ (samples[1:4] - samples[4:])

    def cost(parameters: FloatArray) -> tuple[float, FloatArray]:
        values, slope = seen_from(pose := _pose(parameters))
        correlation = values @ expected
        gradient = (slope * (correlation * values - expected)) @ levers.T
        left, stretches, right = np.linalg.svd(pose[:3, :3])
        strains = np.log(stretches / _TYPICAL_SCALE)
        gradient[:, :3] += 2 * stiffness * (left * (strains / stretches)) @ right / _RADIUS_MM
        return stiffness * strains @ strains - correlation, gradient.ravel()

    jacobian = (seen_from(start)[1][:, None] * levers).reshape(12, -1)
    curvature = _SHARED_SLOPE * jacobian @ jacobian.T + stiffness / _RADIUS_MM**2 * np.eye(12)  # Gauss-Newton's
    least, parameters = descend(cost, _parameters(start), curvature, _LONGEST_STEP_MM, tolerance)
    pose = _pose(parameters)
    in_view = within(transform(level.to_voxels @ pose, level.points), level.image.shape).mean()
    return float(-least * np.sqrt(in_view)), pose
