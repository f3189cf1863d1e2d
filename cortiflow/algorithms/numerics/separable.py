"""Symmetric filters along three axes, a plane at a time so that the work stays in the processor's cache.

Beyond the array the edge value continues. Indices are unsigned: numba checks a signed one for being negative,
and then no loop vectorises.
"""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import FloatArray

_Tap = tuple[np.float32, np.uint64, np.uint64]  # its weight, and where its two lines start in the source
_CHUNK = 2048  # values, which fit in the first-level cache


@inline
def _tap(taps: FloatArray, tap: int, here: np.uint64, stride: int, room: tuple[int, int]) -> _Tap:
    return taps[tap], here - np.uint64(min(tap, room[0]) * stride), here + np.uint64(min(tap, room[1]) * stride)


@inline
def _term(source: FloatArray, tap: _Tap, n: int) -> np.float32:
    weight, before, after = tap
    return weight * (source[before + n] + source[after + n])


@inline
def _cost(source: FloatArray, tap: _Tap, n: int) -> np.float32:
    weight, before, after = tap
    return weight + min(source[before + n], source[after + n])


@kernel
def _combine(
    source: FloatArray,
    centre: int,
    stride: int,
    room: tuple[int, int],
    taps: FloatArray,
    lowest: bool,
    out: FloatArray,
) -> None:
    """out[n] is the sum of taps[|t|] source[centre + n + t stride], or the `lowest` of taps[|t|] + source[...].

    `room` is the number of strides that the source has before the centre, and after it.
    """
    for first in range(0, out.size, _CHUNK):
        at, here, count = np.uint64(first), np.uint64(centre + first), np.uint64(min(_CHUNK, out.size - first))
        weight = np.float32(1) if lowest else taps[0]
        for n in range(count):
            out[at + n] = weight * source[here + n]
        singles = 1 + (taps.size - 1) % 3
        for tap in range(1, singles):
            a = _tap(taps, tap, here, stride, room)
            if lowest:
                for n in range(count):  # without the zero the compiler makes a masked store, 5 times slower
                    out[at + n] = min(out[at + n], _cost(source, a, n)) + np.float32(0)
            else:
                for n in range(count):
                    out[at + n] += _term(source, a, n)
        for tap in range(singles, taps.size, 3):  # three taps share one load and store of the result
            a = _tap(taps, tap, here, stride, room)
            b, c = _tap(taps, tap + 1, here, stride, room), _tap(taps, tap + 2, here, stride, room)
            if lowest:
                for n in range(count):
                    least = min(_cost(source, a, n), _cost(source, b, n), _cost(source, c, n))
                    out[at + n] = min(out[at + n], least) + np.float32(0)
            else:
                for n in range(count):
                    out[at + n] = out[at + n] + _term(source, a, n) + _term(source, b, n) + _term(source, c, n)


@kernel
def _filter_planes(
    start: int, stop: int, source: FloatArray, taps: tuple[FloatArray, ...], lowest: bool, out: FloatArray
) -> None:
    nx, ny, nz = source.shape
    ry, rz = taps[1].size - 1, taps[2].size - 1
    width = nz + 2 * rz
    first, second = np.empty(ny * nz, np.float32), np.empty((ny + 2 * ry) * width, np.float32)
    third, fourth = np.empty(ny * width, np.float32), np.empty(ny * width - 2 * rz, np.float32)
    for i in range(start, stop):
        _combine(source.ravel(), i * ny * nz, ny * nz, (i, nx - 1 - i), taps[0], lowest, first)
        for j in range(ny + 2 * ry):  # pad the plane, so that its rows can run on as one line
            row, target = np.uint64(min(max(j - ry, 0), ny - 1) * nz), np.uint64(j * width + rz)
            for k in range(np.uint64(nz)):
                second[target + k] = first[row + k]
            for k in range(np.uint64(rz)):
                second[target - k - np.uint64(1)] = first[row]
                second[target + np.uint64(nz) + k] = first[row + np.uint64(nz - 1)]
        _combine(second, ry * width, width, (ry, ry), taps[1], lowest, third)
        _combine(third, rz, 1, (rz, rz), taps[2], lowest, fourth)
        for j in range(ny):
            for k in range(np.uint64(nz)):
                out[i, j, k] = fourth[np.uint64(j * width) + k]


def separable(image: np.ndarray, taps: Sequence[FloatArray], *, lowest: bool = False) -> FloatArray:
    """Convolve a volume, or each of a stack, with each axis's taps, given from the centre outwards.

    With `lowest` they are costs, 0 at the centre, and each voxel takes the least of value plus cost.
    """
    source, halves = np.ascontiguousarray(image, np.float32), tuple(np.array(half, np.float32) for half in taps)
    out = np.empty_like(source)
    stack = (-1, *source.shape[-3:])
    pairs = list(zip(source.reshape(stack), out.reshape(stack), strict=True))

    def filter_slab(start: int, stop: int) -> None:
        for volume, result in pairs:
            _filter_planes(start, stop, volume, halves, lowest, result)

    in_slabs(filter_slab, source.shape[-3])
    return out
