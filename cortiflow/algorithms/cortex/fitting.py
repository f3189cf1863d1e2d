"""Move the white and the pial surface until the image that they predict matches the scan. Lengths are in voxels."""

from collections.abc import Sequence
from operator import methodcaller

import numpy as np

from cortiflow.algorithms.cortex.evidence import Evidence
from cortiflow.algorithms.cortex.meshing import Sheet
from cortiflow.algorithms.cortex.prediction import Prediction
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import vertex_normals
from cortiflow.algorithms.surface.voxelise import shares_within
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Shape

_STEPS = 7
_PACE = 0.8
_MOMENTUM = 0.5
_SMOOTHING = (3.0, 1.5)  # of the white and the pial shifts at each step, in averagings over the neighbours
_NOISY = 0.1  # of the step from GM to WM. A cleaner scan needs less smoothing
_NORMALS_SMOOTHING = 2.0
_REACH_MM = 1.5  # from the start; beyond it lies another edge
_STEEPEST = 0.3  # of the contrast: a larger residual is no misplaced edge, and pulls no harder
_OWN_VARIANCE = 1 / 6  # of a voxel's own width and of the interpolation, besides the blur's
_MARGIN = 5


class _Surface:
    """The white (0) or the pial (1) meshes of all sheets. Each vertex slides along its first normal."""

    def __init__(self, index: int, start: FloatArray, faces: IntArray, rings: Rings, fixed: BoolArray) -> None:
        self._index, self._start, self._faces, self._rings, self._free = index, start, faces, rings, ~fixed
        self._normals = rings.diffuse(vertex_normals(start, faces), _NORMALS_SMOOTHING).astype(np.float32)
        self.points, self.shifts = start, np.zeros(len(start), np.float32)
        self._last_step = np.zeros_like(self.shifts)

    def shares(self, shape: Shape) -> FloatArray:
        return shares_within(self.points, self._faces, shape)

    def step(self, prediction: Prediction, pull: FloatArray, noise: float, reach: float) -> None:
        """`pull` is the blurred residual. An edge that is off by d leaves d / sqrt(4 pi variance) of its step there."""
        wanted = np.clip(
            sample(pull, self.points.T) / prediction.contrast(self._index, self.points), -_STEEPEST, _STEEPEST
        )
        gain = _PACE * np.sqrt(4 * np.pi * (prediction.variances.mean() + _OWN_VARIANCE))
        shifts = self.shifts + np.float32(gain) * wanted + _MOMENTUM * self._last_step
        shifts += min(noise / _NOISY, 1.0) * (self._rings.diffuse(shifts, _SMOOTHING[self._index]) - shifts)
        shifts = np.clip(shifts, -reach, reach).astype(np.float32)
        shifts *= self._free
        self.shifts, self._last_step = shifts, shifts - self.shifts
        self.points = self._start + shifts[:, None] * self._normals


def fit_surfaces(sheets: Sequence[Sheet], evidence: Evidence, voxel_mm: float) -> list[Sheet]:
    """Lower the squared residual of `prediction.py` by descent with momentum, smoothing the shifts along each mesh.

    The sheets are in the evidence's voxels, and are fitted together, since they face each other at the midline. Banks
    that overlap predict too bright an image, and so push each other back. The medial wall stays. Faces may then cross.
    """
    firsts = np.cumsum([0, *(len(sheet.white) for sheet in sheets)])
    faces = np.vstack([sheet.faces + first for sheet, first in zip(sheets, firsts, strict=False)]).astype(np.int32)
    white, pial = np.vstack([sheet.white for sheet in sheets]), np.vstack([sheet.pial for sheet in sheets])
    wall, rings = (white == pial).all(axis=1), Rings(faces)
    corner = np.array([max(int(along.min()) - _MARGIN, 0) for along in pial.T])
    evidence = evidence.cropped(
        tuple(slice(low, int(along.max()) + _MARGIN) for low, along in zip(corner, pial.T, strict=True))
    )
    starts, shape = [(each - corner).astype(np.float32) for each in (white, pial)], evidence.image.shape
    surfaces = in_parallel(lambda index: _Surface(index, starts[index], faces, rings, wall), range(2))

    shares = in_parallel(lambda surface: surface.shares(shape), surfaces)
    prediction = Prediction(evidence, shares, voxel_mm)
    for step in range(_STEPS):
        if step:
            shares = in_parallel(lambda surface: surface.shares(shape), surfaces)
        blurred = in_parallel(prediction.blurred, shares)
        if step % 2 == 0:
            prediction.fit_levels(blurred)
        residual = prediction.residual(blurred)
        prediction.fit_blur(blurred, residual)
        pull, noise = prediction.blurred(residual), prediction.noise(residual)
        in_parallel(methodcaller("step", prediction, pull, noise, _REACH_MM / voxel_mm), surfaces)

    whites, pials = (np.split(surface.points.astype(float) + corner, firsts[1:-1]) for surface in surfaces)
    return [Sheet(*points, sheet.faces) for *points, sheet in zip(whites, pials, sheets, strict=True)]
