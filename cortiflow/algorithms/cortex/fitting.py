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
from cortiflow.algorithms.types import FloatArray, Shape

_STEPS = 7  # from the level sets, which have seen the same scan
STEPS_FOR_A_VISIT = 16  # what is left of its template's surfaces would hide a part of the change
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

    def __init__(self, index: int, sheet: Sheet, rings: Rings) -> None:
        self._index, self._faces, self._rings = index, sheet.faces, rings
        self._free = ~sheet.wall
        vertices = (sheet.white, sheet.pial)[index]
        normals = rings.diffuse(vertex_normals(vertices, sheet.faces), _NORMALS_SMOOTHING)
        self._start, self._normals = (np.array(each.T, np.float32, order="C") for each in (vertices, normals))
        self.points, self._shifts = self._start, np.zeros(len(vertices), np.float32)  # points are (3, n)
        self._last_step = np.zeros_like(self._shifts)

    def shares(self, shape: Shape) -> FloatArray:
        return shares_within(self.points.T, self._faces, shape)

    def step(self, prediction: Prediction, pull: FloatArray, noise: float, reach: float) -> None:
        """`pull` is the blurred residual. An edge that is off by d leaves d / sqrt(4 pi variance) of its step there."""
        contrast = prediction.contrast(self._index, self.points)
        wanted = np.clip(sample(pull, self.points) / contrast, -_STEEPEST, _STEEPEST)
        gain = np.sqrt(4 * np.pi * (prediction.variances.mean() + _OWN_VARIANCE))
        shifts = self._shifts + np.float32(gain) * wanted + _MOMENTUM * self._last_step
        shifts += min(noise / _NOISY, 1.0) * (self._rings.diffuse(shifts, _SMOOTHING[self._index]) - shifts)
        shifts = np.clip(shifts, -reach, reach).astype(np.float32)
        shifts *= self._free
        self._shifts, self._last_step = shifts, shifts - self._shifts
        self.points = self._start + shifts * self._normals


def fit_surfaces(sheets: Sequence[Sheet], evidence: Evidence, voxel_mm: float, steps: int = _STEPS) -> list[Sheet]:
    """Lower the squared residual of `prediction.py` by descent with momentum, smoothing the shifts along each mesh.

    The sheets are in the evidence's voxels, and are fitted together, since they face each other at the midline. Banks
    that overlap predict too bright an image, and so push each other back. The medial wall stays. Faces may then cross.
    """
    firsts = np.cumsum([0, *(len(sheet.white) for sheet in sheets[:-1])])
    faces = np.vstack([sheet.faces + np.int32(first) for sheet, first in zip(sheets, firsts, strict=True)])
    white, pial = np.vstack([sheet.white for sheet in sheets]), np.vstack([sheet.pial for sheet in sheets])
    box = tuple(slice(max(int(along.min()) - _MARGIN, 0), int(along.max()) + _MARGIN) for along in pial.T)
    corner = [part.start for part in box]
    fitted = _fitted(Sheet(white - corner, pial - corner, faces), evidence.cropped(box), voxel_mm, steps)
    whites, pials = (np.split(points.astype(float, order="C") + corner, firsts[1:]) for points in fitted)
    return [Sheet(whites[index], pials[index], sheet.faces) for index, sheet in enumerate(sheets)]


def _fitted(start: Sheet, evidence: Evidence, voxel_mm: float, steps: int) -> list[FloatArray]:
    rings, shape = Rings(start.faces), evidence.image.shape
    surfaces = in_parallel(lambda index: _Surface(index, start, rings), range(2))
    white, pial = in_parallel(methodcaller("shares", shape), surfaces)
    prediction = Prediction(evidence, white, pial, voxel_mm)
    for step in range(steps):
        if step:
            white, pial = in_parallel(methodcaller("shares", shape), surfaces)
        white, pial = in_parallel(prediction.blurred, (white, pial))
        if step % 2 == 0:
            prediction.fit_levels(white, pial)
        residual = prediction.residual(white, pial)
        prediction.fit_blur(white, pial, residual)
        pull, noise = prediction.blurred(residual), prediction.noise(residual)
        in_parallel(methodcaller("step", prediction, pull, noise, _REACH_MM / voxel_mm), surfaces)
    return [surface.points.T for surface in surfaces]


def fractions_of(sheets: Sequence[Sheet], shape: Shape) -> FloatArray:
    """The GM, WM and CSF that these surfaces stand for."""
    white, pial = (
        np.clip(sum(shares_within(getattr(sheet, surface), sheet.faces, shape) for sheet in sheets), 0, 1)
        for surface in ("white", "pial")
    )
    return np.stack([pial - white, white, 1 - pial])
