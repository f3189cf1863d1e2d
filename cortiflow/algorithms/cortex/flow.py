"""The way from the white surface to the pial one. Lengths are in voxels, and points are quads."""

import numpy as np

from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, floor, load, load_four, prefetch, root, store, where
from cortiflow.algorithms.numerics.shuffles import halves, lanes_of, transposed
from cortiflow.algorithms.surface.quads import load_eight, store_eight
from cortiflow.algorithms.types import FloatArray, IntArray, Shape

STEP = 0.35
TRAVEL_MM = 8.0
_FLUID_COST = 5.0  # fronts are this much slower in fluid, so they meet in any trace of it
_SHOCK = (0.55, 0.85)  # a vertex halts as the flow's length falls through this range
_BLOCK, _AHEAD = 512, 16  # points; the maps are larger than the cache
_STEPS_A_UNIT, _FAR = np.float32(2**13), np.float32(3.9)  # they are held in 16 bits
_IN_ORDER = np.arange(_BLOCK)


class Flow:
    """The direction of a front from the `source` level set, up to the `outer` one.

    It shortens at the shocks, where the fronts of two banks meet: the buried sulci (Han et al. 2004).
    """

    def __init__(
        self, source: FloatArray, inner: FloatArray, outer: FloatArray, tissue: FloatArray, voxel_mm: float
    ) -> None:
        cost = 1 + (_FLUID_COST - 1) * (1 - tissue)
        self._maps = _directions(signed_arrival(source, 3.0, 1.5 * TRAVEL_MM / voxel_mm, cost), outer)
        self._inner = np.append(inner, np.zeros(WIDTH, np.float32))  # it is read in lanes

    def step(self, points: FloatArray) -> FloatArray:
        return _stepped(points, self._maps, self._inner)


@kernel
def _directions(times: FloatArray, outer: FloatArray) -> IntArray:
    nx, ny, nz = times.shape
    maps, slopes, one = np.empty((nx, ny, nz, 4), np.int16), np.empty((3, nz), np.float32), np.float32(1)
    for i in range(nx):
        for j in range(ny):
            left, right, back, front = max(i - 1, 0), min(i + 1, nx - 1), max(j - 1, 0), min(j + 1, ny - 1)
            slopes[2, 0], slopes[2, -1] = times[i, j, 1] - times[i, j, 0], times[i, j, -1] - times[i, j, -2]
            for k in range(np.uint64(nz - 2)):
                slopes[2, k + np.uint64(1)] = (times[i, j, k + np.uint64(2)] - times[i, j, k]) / np.float32(2)
            for k in range(nz):
                x = (times[right, j, k] - times[left, j, k]) / np.float32(right - left)
                y, z = (times[i, front, k] - times[i, back, k]) / np.float32(front - back), slopes[2, k]
                scale = _STEPS_A_UNIT / max(np.sqrt(x * x + y * y + z * z), one)
                slopes[0, k], slopes[1, k], slopes[2, k] = x * scale, y * scale, z * scale
            for k in range(nz):
                maps[i, j, k, 0], maps[i, j, k, 1] = slopes[0, k], slopes[1, k]
                maps[i, j, k, 2], maps[i, j, k, 3] = slopes[2, k], _STEPS_A_UNIT * min(max(outer[i, j, k], -_FAR), _FAR)
    return maps


@subroutine
def _cell(point: Lanes, last: Lanes, shape: Shape) -> tuple[int, Lanes]:
    """The first of the eight voxels around a point, and where it lies among them."""
    point = max(point, 0)
    low = min(floor(point), last)
    return (int(low[0]) * shape[1] + int(low[1])) * shape[2] + int(low[2]), min(point - low, 1)


@subroutine
def _along_edge(volume: np.ndarray, at: int, row: int, plane: int, within: Lanes) -> Lanes:
    """Interpolated along the first two axes. The values that follow each other are left for the last."""
    a, b, c, d = load(volume, at), load(volume, at + row), load(volume, at + plane), load(volume, at + plane + row)
    near, far = a + within[1] * (b - a), c + within[1] * (d - c)
    return near + within[0] * (far - near)


@kernel
def _stepped(points: FloatArray, maps: IntArray, inner: FloatArray) -> FloatArray:
    moved, found, (nx, ny, nz, _) = np.empty_like(points), np.zeros(4 * _BLOCK, np.float32), maps.shape
    last = lanes_of((np.float32(nx - 2), np.float32(ny - 2), np.float32(nz - 2), np.float32(0)))
    cells, withins = np.zeros(_BLOCK + _AHEAD, np.int64), np.zeros_like(found)
    depths, steps = np.zeros(_BLOCK, np.float32), np.empty_like(found)
    for start in range(0, len(points), _BLOCK):
        count = min(_BLOCK, len(points) - start)
        for n in range(count):
            cells[n], within = _cell(load_four(points, 4 * (start + n)), last, maps.shape)
            store(withins, 4 * n, within)
        for n in range(count):
            for row in range(4):
                later = cells[n + _AHEAD] + (row >> 1) * ny * nz + (row & 1) * nz + 1
                prefetch(maps, 4 * later)
            within = load_four(withins, 4 * n)
            low, high = halves(_along_edge(maps, 4 * cells[n], 4 * nz, 4 * ny * nz, within))
            store(found, 4 * n, (low + within[2] * (high - low)) * (1 / _STEPS_A_UNIT))
            ends = _along_edge(inner, cells[n], nz, ny * nz, within)
            depths[n] = ends[0] + within[2] * (ends[1] - ends[0])
        for n in range(0, count, WIDTH):
            x, y, z, outer = transposed(load_eight(found, _IN_ORDER, n, 1))
            length = root(x * x + y * y + z * z)
            clear = min(max((length - _SHOCK[0]) * (1 / (_SHOCK[1] - _SHOCK[0])), 0), 1)
            wanted = min(max(-2 * outer, -1), 1)
            pace = STEP * where(load(depths, n) >= 0.5, min(clear, wanted), wanted) / max(length, 0.1)
            store_eight(steps, _IN_ORDER, n, transposed((pace * x, pace * y, pace * z, pace * 0)))
        for n in range(count):
            store(moved, 4 * (start + n), load_four(points, 4 * (start + n)) + load_four(steps, 4 * n))
    return moved
