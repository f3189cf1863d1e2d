"""A smooth gain field as a cubic B-spline, fitted by penalised least squares."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cortiflow.algorithms.types import FloatArray, Shape, Spacing

_KNOT_MM = 30.0
_TENSION_MM = 3.0  # a slight first-order term keeps the field level where there are no data


class GainField:
    """Solves for g in  mean(weight (g - target)^2) + smoothness^4 mean(|second differences of g|^2).

    That is Chen's (2007) step 4 with a few hundred unknowns instead of one for each voxel.
    """

    def __init__(self, shape: Shape, spacing: Spacing, stride: int, smoothness_mm: float) -> None:
        self._bases = [_basis(length, size) for length, size in zip(shape, spacing, strict=True)]
        self._sampled = [basis[::stride] for basis in self._bases]
        self._counts = [basis.shape[1] for basis in self._bases]
        self._penalty = (smoothness_mm / _KNOT_MM) ** 4 * self._roughness(2)
        self._penalty += (_TENSION_MM / _KNOT_MM) ** 4 * self._roughness(1)
        self._samples_a_cell = _KNOT_MM**3 / (stride**3 * np.prod(spacing))
        self._coefficients: FloatArray = np.ones(self._counts)

    def _roughness(self, order: int) -> FloatArray:
        """The sum of all squared differences of this order, mixed ones included, as a quadratic form."""
        total = np.zeros((int(np.prod(self._counts)),) * 2)
        for axes in np.ndindex((3,) * order):
            differences = [np.diff(np.eye(n), axes.count(axis), axis=0) for axis, n in enumerate(self._counts)]
            along_x, along_y, along_z = (difference.T @ difference for difference in differences)
            total += np.kron(np.kron(along_x, along_y), along_z)
        return total

    def fit(self, weight: FloatArray, weighted_target: FloatArray) -> FloatArray:
        """Fit to samples on every `stride`-th voxel, and return the field there."""
        scale = self._samples_a_cell * weight[weight > 0].mean()
        normal, moment = np.asarray(weight, np.float64), np.asarray(weighted_target, np.float64)
        for basis in self._sampled:
            normal = np.tensordot(normal, basis[:, :, None] * basis[:, None, :], (0, 0))
            moment = np.tensordot(moment, basis, (0, 0))
        normal = normal.transpose(0, 2, 4, 1, 3, 5).reshape(moment.size, moment.size)
        factor = cho_factor((normal / scale + self._penalty).T, overwrite_a=True, check_finite=False)
        solution = cho_solve(factor, moment.ravel() / scale, check_finite=False)
        self._coefficients = solution.reshape(self._counts)
        return self._evaluate(self._sampled)

    def everywhere(self) -> FloatArray:
        return self._evaluate(self._bases)

    def _evaluate(self, bases: list[FloatArray]) -> FloatArray:
        field = self._coefficients
        for basis in bases:
            field = np.tensordot(field, basis, (0, 1))
        return np.clip(field, 0.1, 10).astype(np.float32)


def _basis(length: int, size_mm: float) -> FloatArray:
    """The value of each B-spline at each voxel of one axis."""
    extent = (length - 1) * size_mm / _KNOT_MM
    cells = int(extent + 1e-3) + 1
    positions = np.linspace(0, extent, length) + (cells - extent) / 2
    offsets = np.abs(positions[:, None] - np.arange(-1, cells + 2))
    return (np.maximum(2 - offsets, 0) ** 3 - 4 * np.maximum(1 - offsets, 0) ** 3) / 6
