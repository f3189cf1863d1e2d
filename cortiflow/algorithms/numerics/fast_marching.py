"""The times of fast marching (Sethian 1996) from a surface that lies between voxels. Lengths are in voxels.

Sweeps reach the same solution as its heap does, and they vectorise.
"""

import numpy as np

from cortiflow.algorithms.numerics.eikonal import (
    eikonal_update,
    in_whole_runs,
    noted,
    padded,
    row_of_sweep,
    runs_a_bit,
    take_stale,
    wake,
)
from cortiflow.algorithms.numerics.kernels import inline, kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, bits, load, root, store, where
from cortiflow.algorithms.types import FloatArray, IntArray

_SETTLED = 0.01  # a smaller change does not wake the neighbours


@inline
def _slope(before: Lanes, value: Lanes, after: Lanes) -> tuple[Lanes, Lanes]:
    """Along one axis; and where the zero level crosses it. A central difference would vanish in a thin sheet."""
    behind, ahead = (before < 0) ^ (value < 0), (after < 0) ^ (value < 0)
    steepest = max(where(behind, abs(before - value), 0), where(ahead, abs(after - value), 0))
    return where(behind | ahead, steepest, abs(after - before) * 0.5), behind | ahead


@subroutine
def _continue_plane(phi: FloatArray, i: int, padded_plane: FloatArray) -> None:
    """The edge value continues beyond the array."""
    nx, ny, nz = phi.shape
    for j in range(ny + 2):
        row, to = phi[min(max(i, 0), nx - 1), min(max(j - 1, 0), ny - 1)], padded_plane[j]
        for k in range(np.uint64(nz)):
            to[k + np.uint64(1)] = row[k]
        to[0], to[nz + 1] = row[0], row[nz - 1]


@kernel
def _seed(
    phi: FloatArray, inside: float, outside: float, costs: FloatArray, times: FloatArray, stale: IntArray
) -> None:
    """Fix each voxel beside the zero level at its distance to the plane that fits `phi` there; others at the limit."""
    nx, ny, nz = times.shape
    plane, power, near = ny * nz, runs_a_bit(nz), np.zeros((3, ny, nz), np.float32)  # planes of `phi`, in turn
    _continue_plane(phi, -1, near[0])
    _continue_plane(phi, 0, near[1])
    for i in range(nx):
        if i:
            _continue_plane(phi, i, near[(i + 1) % 3])
        behind, here, ahead = (i + 2) % 3 * plane, i % 3 * plane, (i + 1) % 3 * plane
        for j in range(ny):
            changes = (0, 0)
            for place in range(nz // WIDTH):
                n = j * nz + place * WIDTH
                value, at = load(near, here + n), i * plane + n
                time = where(value < 0, inside, outside)
                if 0 < i < nx - 1 and 0 < j < ny - 1:
                    x, across_x = _slope(load(near, behind + n), value, load(near, ahead + n))
                    y, across_y = _slope(load(near, here + n - nz), value, load(near, here + n + nz))
                    z, across_z = _slope(load(near, here + n - 1), value, load(near, here + n + 1))
                    seeds = (across_x | across_y | across_z) & (load(costs, at) < np.inf)
                    if bits(seeds):
                        time = where(seeds, min(max(abs(value) / root(x * x + y * y + z * z), 1e-4), time), time)
                        store(costs, at, where(seeds, np.inf, load(costs, at)))
                        changes = noted(changes, place, bits(seeds), power)
                store(times, at, time)
            if changes[0]:
                wake(stale, i * ny + j, ny, changes)


@kernel
def _spread(times: FloatArray, costs: FloatArray, stale: IntArray) -> None:
    nx, ny, nz = times.shape
    plane, power, places, found = ny * nz, runs_a_bit(nz), np.empty(nz // WIDTH, np.int64), np.empty(nz, np.float32)
    sweep, moving = 0, True
    while moving:
        sweep, moving = sweep + 1, False
        for i in range(1, nx - 1):
            for j in range(1, ny - 1):
                row = row_of_sweep(i, j, sweep, nx, ny)
                count, changes = take_stale(stale, row, power, places), (0, 0)
                for n in range(count):  # storing a run at once would make the next one wait for it
                    at = row * nz + places[n] * WIDTH
                    a = min(load(times, at - plane), load(times, at + plane))
                    b = min(load(times, at - nz), load(times, at + nz))
                    c = min(load(times, at - 1), load(times, at + 1))
                    store(found, n * WIDTH, eikonal_update(a, b, c, load(costs, at)))
                for n in range(count):
                    at = row * nz + places[n] * WIDTH
                    time, before = load(found, n * WIDTH), load(times, at)
                    store(times, at, min(time, before))
                    changes = noted(changes, places[n], bits(time < before - _SETTLED), power)
                if changes[0]:
                    wake(stale, row, ny, changes)
                    moving = True


@kernel
def _signed(phi: FloatArray, times: FloatArray, out: FloatArray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for k in range(np.uint64(out.shape[2])):
                time = times[i + 1, j + 1, k + np.uint64(1)]
                out[i, j, k] = -time if phi[i, j, k] < 0 else time


def signed_arrival(phi: FloatArray, inside: float, outside: float, cost: FloatArray | None = None) -> FloatArray:
    """The signed distance to the zero level of `phi`, held at `-inside` and `outside` beyond the band.

    With a `cost` for each voxel, it is the time of arrival. Signs never change.
    """
    phi, shape = np.ascontiguousarray(phi, np.float32), in_whole_runs(phi.shape)[0]
    costs = padded(1 if cost is None else cost, phi.shape, np.inf)
    times, stale = np.empty(shape, np.float32), np.zeros(shape[0] * shape[1], np.int64)
    _seed(phi, float(inside), float(outside), costs, times, stale)
    _spread(times, costs, stale)
    _signed(phi, times, out := np.empty_like(phi))
    return out
