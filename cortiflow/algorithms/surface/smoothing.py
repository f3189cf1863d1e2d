"""Gaussian smoothing along a surface, as diffusion that does not cross the edge of a region."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_STEPS = 24  # implicit ones; fewer make the kernel more pointed than a Gaussian
FWHM = np.sqrt(8 * np.log(2))  # in sigmas


class Smoother:
    def __init__(self, vertices: FloatArray, faces: IntArray, region: BoolArray, fwhm_mm: float) -> None:
        self._region, self._areas = region, vertex_areas(vertices, faces)[region] + 1e-9
        starts, ends, tips = (np.roll(faces, shift, axis=1).ravel() for shift in range(3))
        one, other = vertices[starts] - vertices[tips], vertices[ends] - vertices[tips]
        cotangents = np.sum(one * other, axis=1) / (np.linalg.norm(np.cross(one, other), axis=1) + 1e-9)
        weights = sparse.csr_array((cotangents / 2, (starts, ends)), shape=(len(vertices),) * 2)
        weights = (weights + weights.T)[region][:, region]
        laplacian = sparse.diags_array(weights.sum(axis=1)) - weights
        step = (fwhm_mm / FWHM) ** 2 / 2 / _STEPS
        self._solver = splu((sparse.diags_array(self._areas) + step * laplacian).tocsc())

    def __call__(self, values: FloatArray, *, amounts: bool = False) -> FloatArray:
        """Outside the region nothing changes. `amounts`, such as areas, keep their sum."""
        own = values[self._region] / (self._areas if amounts else 1)
        for _ in range(_STEPS):
            own = self._solver.solve(own * self._areas)
        smooth = values.astype(float)
        smooth[self._region] = own * (self._areas if amounts else 1)
        return smooth
