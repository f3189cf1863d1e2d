"""Where each scan of one head lies, and which scans agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.numerics.sampling import resample, sample, scaling, transform, within
from cortiflow.algorithms.numerics.separable import separable
from cortiflow.algorithms.registration.plausibility import align_persistently, reason_to_refuse
from cortiflow.algorithms.registration.rigid import Detail, nearest_rigid, register_rigid
from cortiflow.algorithms.types import GM, WM, Affine, Contrast, FloatArray, Shape

_POINT_MM = 3
_SHARPENING = np.array([7 / 6, -1 / 12])  # undoes the mean blur of a linear interpolation
_STILL = 0.02  # voxels


@dataclass(frozen=True)
class Head:
    detail: Detail
    to_scan: Affine  # from the template
    brain: FloatArray  # points (3, n) within it, in the scan's millimetres
    fit: float
    contrast: float  # the step from GM to WM, relative to WM
    refusal: str

    @property
    def centre(self) -> FloatArray:
        return self.brain.mean(axis=1)


def find_head(flat: FloatArray, affine: Affine, template: Template, contrast: Contrast = "T1w") -> Head:
    """In a conformed and flattened scan."""
    alignment, tissues = align_persistently(flat, affine, template, contrast), template.tissues
    few = tissues[:, ::_POINT_MM, ::_POINT_MM, ::_POINT_MM]
    inside = few[GM] + few[WM] > 0.5
    points = transform(template.affine @ scaling(_POINT_MM), np.argwhere(inside).T.astype(float))
    levels = []
    for tissue in (GM, WM):
        voxels = transform(np.linalg.inv(affine) @ alignment.to_scan, points[:, few[tissue][inside] > 0.9][:, ::4])
        values = sample(flat, voxels)[within(voxels, flat.shape)]
        levels.append(float(np.median(values)) if values.size else 0.0)
    step = abs(1 - levels[0] / max(levels[1], 1e-6))
    brain = transform(alignment.to_scan, points)
    return Head(
        Detail.of(flat, affine),
        alignment.to_scan,
        brain,
        alignment.likeness,
        step,
        reason_to_refuse(alignment, contrast),
    )


def match(fixed: Head, moving: Head) -> tuple[Affine, float]:
    """The map from one scan's millimetres to the other's, and how well the two agree."""
    start = nearest_rigid(moving.to_scan @ np.linalg.inv(fixed.to_scan), fixed.centre)
    return register_rigid(fixed.detail, moving.detail, fixed.brain, start)


def from_the_middle(poses: Sequence[Affine], centre: FloatArray) -> tuple[list[Affine], FloatArray]:
    """Poses that start from their own mean, so that none is favoured; and where `centre` lies there."""
    mean = nearest_rigid(np.mean(poses, axis=0), centre)
    return [pose @ np.linalg.inv(mean) for pose in poses], mean[:3] @ [*centre, 1]


def moved(image: FloatArray, to_image: Affine, shape: Shape) -> FloatArray:
    """The image on another grid, as sharp as it was."""
    if np.max(np.abs(to_image - np.rint(to_image))[:3] @ [*shape, 1]) < _STILL:
        return resample(image, np.rint(to_image), shape)
    return resample(separable(image, [_SHARPENING] * 3), to_image, shape)
