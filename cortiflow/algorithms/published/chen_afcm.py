"""Adaptive fuzzy c-means, slice by slice (Chen 2007, section 2.3, after Pham and Prince 1999)."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.tissue.afcm import FuzzyFit, memberships
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

# Stand-in: the thesis leaves lambda 1 and 2 open. Here they are lengths, and the field is solved on a coarse grid.
_FIRST_MM, _SECOND_MM, _CELL_MM = 25.0, 25.0, 8.0
_MIDDLE_MM = 20.0
# Stand-in for "the inhomogeneity changes slowly": the thesis relaxes each gain from its neighbour's, and we solve for
# it exactly. Without a memory of the neighbour, the gain of a slice with little white matter falls until grey is white.
_MEMORY_MM = 3.0
_MOST_ITERATIONS, _TOLERANCE = 30, 2e-3


def fuzzy_centroids(values: FloatArray) -> FloatArray:
    """Plain fuzzy c-means: steps 2 and 3 with a gain of 1."""
    centroids = np.percentile(values, [5, 45, 90])
    for _ in range(_MOST_ITERATIONS):
        weights = memberships(values, centroids).astype(float) ** 2
        centroids = weights @ values / weights.sum(axis=1)
    return centroids


def afcm(image: FloatArray, mask: BoolArray, spacing: Spacing) -> FuzzyFit:
    """The middle slices tell the classes. From there outwards, each slice starts from its neighbour (section 2.3.2).

    Steps 3 and 4 take squared memberships, as Pham and Prince do; the thesis prints them without the square.
    """
    planes = np.flatnonzero(mask.any(axis=(0, 1)))
    middle = round(float(np.average(np.arange(mask.shape[2]), weights=mask.sum(axis=(0, 1)))))
    slab = np.abs(np.arange(mask.shape[2]) - middle) * spacing[2] <= _MIDDLE_MM / 2
    slices = _Slices(fuzzy_centroids(image[mask & slab]), _GainSolver(mask.shape[:2], spacing[0]))
    gain = np.ones(image.shape, np.float32)
    for order in (range(middle, planes[-1] + 1), range(middle - 1, planes[0] - 1, -1)):
        field = gain[..., middle]
        for plane in order:
            if (own := mask[..., plane]).any():
                field = slices.fit(image[..., plane], own, field, 0 if plane == middle else _MEMORY_MM / spacing[2])
            gain[..., plane] = field
    level = np.float32(gain[mask].mean())
    return FuzzyFit(slices.centroids * level, gain / level, True)


class _Slices:
    """Step 3 sums over all the slices so far: one that lacks white matter would part its grey into two classes."""

    def __init__(self, centroids: FloatArray, solver: "_GainSolver") -> None:
        self.centroids, self._solver, self._sums = centroids, solver, np.zeros((2, 3))

    def fit(self, y: FloatArray, mask: BoolArray, neighbour: FloatArray, hold: float) -> FloatArray:
        """This slice's gain. It is drawn to its `neighbour`'s, `hold` times as strongly as to the data."""
        (weight, target), g = np.zeros((2, *y.shape)), neighbour
        for _ in range(_MOST_ITERATIONS):
            u = memberships(y[mask] / g[mask], self.centroids).astype(float) ** 2  # step 2
            sums = self._sums + np.array([u @ (g * y)[mask], u @ (g * g)[mask]])
            self.centroids = v = sums[0] / sums[1]  # step 3
            weight[mask], target[mask] = v**2 @ u / v[1] ** 2, v @ u * y[mask] / v[1] ** 2
            before, g = g, self._solver.solve(weight + hold, target + hold * neighbour)  # step 4
            if np.abs(g - before)[mask].max() < _TOLERANCE:  # step 5
                break
        self._sums = sums
        return g


class _GainSolver:
    def __init__(self, shape: tuple[int, ...], voxel_mm: float) -> None:
        self._shape, self._step = shape, max(1, round(_CELL_MM / voxel_mm))
        self._cells = [-(-length // self._step) for length in shape]
        rows, columns = (scipy.sparse.csr_array(np.diff(np.eye(count), axis=0)) for count in self._cells)
        h1 = scipy.sparse.kronsum(columns.T @ columns, rows.T @ rows)  # the kernel H1; H2 is H1 twice
        cell_mm = self._step * voxel_mm
        self._penalty = (_FIRST_MM / cell_mm) ** 2 * h1 + (_SECOND_MM / cell_mm) ** 4 * h1 @ h1

    def solve(self, weight: FloatArray, target: FloatArray) -> FloatArray:
        weight, target = (
            np.add.reduceat(
                np.add.reduceat(each, range(0, len(each), self._step)), range(0, each.shape[1], self._step), 1
            ).ravel()
            / self._step**2
            for each in (weight, target)
        )
        field = scipy.sparse.linalg.spsolve((scipy.sparse.diags_array(weight) + self._penalty).tocsc(), target).reshape(
            self._cells
        )
        fine = scipy.ndimage.zoom(field, self._step, order=1, mode="nearest", grid_mode=True)
        return np.maximum(fine[: self._shape[0], : self._shape[1]], 0.1)
