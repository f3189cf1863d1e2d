"""A smooth field as a cubic B-spline, fitted by penalised least squares to its values or its slopes."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy.linalg import solveh_banded

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.types import FloatArray, IntArray, Shape, Spacing

_ANCHOR = 1e-6  # slopes alone leave the field's level open
_REACH = 3  # a B-spline overlaps so many of its neighbours on each side


class SplineField:
    """Solves for g in  mean(weight (g - target)^2) + the sum over n of stiffness[n]^2n mean(|n-th derivatives|^2).

    That is Chen's (2007) step 4 with about a thousand unknowns instead of one for each voxel. Stiffness of order
    1 levels the field where there are no data, order 2 leaves a ramp free, and order 3 a dome or a bowl too.
    Samples lie on every `stride`-th voxel of a grid of `shape`.
    """

    def __init__(
        self, shape: Shape, spacing: Spacing, stride: int, knot_mm: float, stiffness_mm: Mapping[int, float]
    ) -> None:
        self._bases = [_basis(length, size / knot_mm) for length, size in zip(shape, spacing, strict=True)]
        self._sampled = [basis[::stride] for basis in self._bases]
        self._counts = [basis.shape[1] for basis in self._bases]
        self._penalty: FloatArray = np.sum(
            [(length / knot_mm) ** (2 * order) * self._roughness(order) for order, length in stiffness_mm.items()], 0
        )
        self._samples_a_cell = knot_mm**3 / (stride**3 * np.prod(spacing))
        self._steps_mm = [stride * size for size in spacing]
        self._coefficients: FloatArray = np.zeros(self._counts)

    def fit(self, weight: FloatArray, weighted_target: FloatArray) -> FloatArray:
        """Fit to samples whose weights are about 1 or 0, and return the field at the samples."""
        normal, moment = _normal_equations(self._sampled, weight, weighted_target)
        return self._solve(normal / self._samples_a_cell, moment / self._samples_a_cell)

    def fit_slopes(self, weights: Sequence[FloatArray], rises: Sequence[FloatArray], span_mm: float) -> FloatArray:
        """Fit to the rises from each sample to the next, along each axis. Their misfit is taken over `span_mm`."""
        normal, moment = np.zeros_like(self._penalty), np.zeros(self._counts)

        def along(axis: int) -> tuple[FloatArray, FloatArray]:
            bases = [np.diff(basis, int(other == axis), axis=0) for other, basis in enumerate(self._sampled)]
            return _normal_equations(bases, weights[axis], weights[axis] * rises[axis])

        for step_mm, terms in zip(self._steps_mm, in_parallel(along, range(3)), strict=True):
            scale = (span_mm / step_mm) ** 2 / self._samples_a_cell
            normal, moment = normal + scale * terms[0], moment + scale * terms[1]
        normal[:, 0, :, _REACH, :, _REACH] += _ANCHOR
        return self._solve(normal, moment)

    def everywhere(self) -> FloatArray:
        return self._evaluate(self._bases)

    def at(self, stride: int) -> FloatArray:
        return self._evaluate([basis[::stride] for basis in self._bases])

    def _roughness(self, order: int) -> FloatArray:
        """The sum of all squared differences of this order, mixed ones included, as a quadratic form."""
        terms = []
        for axes in combinations_with_replacement(range(3), order):
            differences = [np.diff(np.eye(n), axes.count(axis), axis=0) for axis, n in enumerate(self._counts)]
            x, y, z = (_products(each).sum(axis=0) for each in differences)
            terms.append((len(set(permutations(axes))) * np.multiply.outer(x[:, _REACH:], y), z))
        first, last = map(np.array, zip(*terms, strict=True))
        return _contracted(first, last)

    def _solve(self, normal: FloatArray, moment: FloatArray) -> FloatArray:
        """The matrix comes as (knot, offset to its neighbour) along each axis, and is a band.

        It is symmetric, so the first axis has only the offsets from 0 on.
        """
        _, rows, columns = self._counts
        offsets = np.arange(-_REACH, _REACH + 1)
        diagonals = ((offsets[_REACH:, None, None] * rows + offsets[:, None]) * columns + offsets).ravel()
        entries = (normal + self._penalty).transpose(0, 2, 4, 1, 3, 5).reshape(moment.size, -1)
        band = _band(entries, diagonals).T  # as LAPACK takes it
        solution = solveh_banded(band[: moment.size], moment.ravel(), overwrite_ab=True, lower=True, check_finite=False)
        self._coefficients = solution.reshape(self._counts)
        return self._evaluate(self._sampled)

    def _evaluate(self, bases: list[FloatArray]) -> FloatArray:
        field = self._coefficients.astype(np.float32)
        for basis in bases:
            field = _contracted(field, basis.T.astype(np.float32))
        return field


@kernel
def _band(entries: FloatArray, diagonals: IntArray) -> FloatArray:
    """For each knot, its entries on the lower diagonals. With few knots, several offsets share a diagonal."""
    band = np.zeros((len(entries), diagonals.max() + 1))
    for knot in range(len(entries)):
        for offset, diagonal in enumerate(diagonals):
            if diagonal >= 0:
                band[knot, diagonal] += entries[knot, offset]
    return band


def bell(offset: FloatArray) -> FloatArray:
    """A robust fit's weight (Geman and McClure): 1 for no misfit, a quarter at 1, and then ever less."""
    return 1 / (1 + offset**2) ** 2


def _normal_equations(
    bases: Sequence[FloatArray], weight: FloatArray, weighted_target: FloatArray
) -> tuple[FloatArray, FloatArray]:
    normal, moment = np.asarray(weight, np.float64), np.asarray(weighted_target, np.float64)
    for axis, basis in enumerate(bases):
        normal = _contracted(normal, _products(basis)[..., _REACH if axis == 0 else 0 :])
        moment = _contracted(moment, basis)
    return normal, moment


def _contracted(one: FloatArray, other: FloatArray) -> np.ndarray:
    """`np.tensordot` over the first axes, without its copies."""
    return (one.reshape(len(one), -1).T @ other.reshape(len(other), -1)).reshape(*one.shape[1:], *other.shape[1:])


def _products(basis: FloatArray) -> FloatArray:
    """At each sample, each B-spline times each of its neighbours: (samples, knots, offsets)."""
    knots, padded = basis.shape[1], np.zeros((len(basis), basis.shape[1] + 2 * _REACH))
    padded[:, _REACH:-_REACH] = basis
    return basis[:, :, None] * padded[:, np.arange(knots)[:, None] + np.arange(2 * _REACH + 1)]


def _basis(length: int, step: float) -> FloatArray:
    """The value of each B-spline at each voxel of one axis. A voxel is `step` knots wide."""
    extent = (length - 1) * step
    cells = int(extent + 1e-3) + 1
    positions = np.linspace(0, extent, length) + (cells - extent) / 2
    offsets = np.abs(positions[:, None] - np.arange(-1, cells + 2))
    return (np.maximum(2 - offsets, 0) ** 3 - 4 * np.maximum(1 - offsets, 0) ** 3) / 6
