"""Labelled fronts that compete for the voxels between them, by fast sweeping (Zhao 2005)."""

import numpy as np

from cortiflow.algorithms.numerics.fast_marching import eikonal_update
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_FAR = 1e9
_MOST_SWEEPS = 32


@inline
def _earlier(times: FloatArray, labels: IntArray, index: int, step: int, label: int) -> float:
    before = times[index - step] if labels[index - step] == label else _FAR
    after = times[index + step] if labels[index + step] == label else _FAR
    return min(before, after)


@kernel
def _sweep(
    times: FloatArray,
    labels: IntArray,
    stale: BoolArray,
    active: BoolArray,
    costs: FloatArray,
    shape: tuple[int, int, int],
    order: int,
) -> int:
    """One Gauss-Seidel pass in one of the eight diagonal orders. Returns how many voxels changed."""
    nx, ny, nz = shape
    plane, changed = ny * nz, 0
    for i in range(1, nx - 1):
        for j in range(1, ny - 1):
            line = (nx - 1 - i if order & 1 else i) * plane + (ny - 1 - j if order & 2 else j) * nz
            for k in range(1, nz - 1):
                index = line + (nz - 1 - k if order & 4 else k)
                if not (stale[index] and active[index]):
                    continue
                stale[index], tried = False, 0
                for step in (plane, -plane, nz, -nz, 1, -1):
                    label = labels[index + step]
                    if label == 0 or label == tried:
                        continue
                    tried = label
                    time = eikonal_update(
                        _earlier(times, labels, index, plane, label),
                        _earlier(times, labels, index, nz, label),
                        _earlier(times, labels, index, 1, label),
                        costs[min(label, len(costs)) - 1, index],
                    )
                    if time < 0.999 * times[index]:
                        times[index], labels[index] = time, label
                        changed += 1
                        for other in (plane, -plane, nz, -nz, 1, -1):
                            stale[index + other] = True
    return changed


def competing_fronts(seeds: IntArray, active: BoolArray, costs: FloatArray) -> IntArray:
    """Give each `active` voxel the label of the front that reaches it first, or 0 if none does.

    Fronts start from the labels (1, 2, ...) of `seeds` outside the active region. `costs` is the
    time a voxel takes to cross: (labels, x, y, z), or (1, x, y, z) if it is the same for all.
    """
    labels = np.pad(np.where(active, 0, seeds).astype(np.uint8), 1)
    times = np.where(labels > 0, np.float32(0), np.float32(_FAR)).ravel()
    padded_costs = np.pad(np.asarray(costs, np.float32), [(0, 0), (1, 1), (1, 1), (1, 1)]).reshape(len(costs), -1)
    region, stale = np.pad(active, 1).ravel(), np.ones(labels.size, bool)
    for sweep in range(_MOST_SWEEPS):
        if not _sweep(times, labels.ravel(), stale, region, padded_costs, labels.shape, sweep % 8):
            break
    return labels[1:-1, 1:-1, 1:-1]
