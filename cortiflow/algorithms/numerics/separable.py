"""Symmetric filters along three axes, a plane at a time so that the work stays in the processor's cache.

Beyond the array the edge value continues.
"""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, load, store
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import FloatArray

_BLOCK = 4 * WIDTH  # four running sums keep the processor busy


@inline
def _with_tap(result: Lanes, weight: np.float32, before: Lanes, after: Lanes, lowest: bool) -> Lanes:
    return min(result, weight + min(before, after)) if lowest else result + weight * (before + after)


@subroutine
def _combine(
    source: FloatArray,
    centre: int,
    stride: int,
    room: tuple[int, int],
    taps: FloatArray,
    lowest: bool,
    out: FloatArray,
    to: int,
    count: int,
) -> None:
    """out[to + n] is the sum of taps[|t|] source[centre + n + t stride], or the `lowest` of taps[|t|] + source[...].

    `room` is the number of strides that the source has before the centre, and after it.
    """
    own = np.float32(1) if lowest else taps[0]
    for n in range(count if count < _BLOCK else 0):
        result = own * source[centre + n]
        for tap in range(1, taps.size):
            before, after = centre + n - min(tap, room[0]) * stride, centre + n + min(tap, room[1]) * stride
            result = _with_tap(result, taps[tap], source[before], source[after], lowest)
        out[to + n] = result
    for first in range(0, count if count >= _BLOCK else 0, _BLOCK):
        n = min(first, count - _BLOCK)  # the last block overlaps
        at = centre + n
        a, b = own * load(source, at), own * load(source, at + WIDTH)
        c, d = own * load(source, at + 2 * WIDTH), own * load(source, at + 3 * WIDTH)
        for tap in range(1, taps.size):
            weight, before, after = taps[tap], at - min(tap, room[0]) * stride, at + min(tap, room[1]) * stride
            a = _with_tap(a, weight, load(source, before), load(source, after), lowest)
            b = _with_tap(b, weight, load(source, before + WIDTH), load(source, after + WIDTH), lowest)
            c = _with_tap(c, weight, load(source, before + 2 * WIDTH), load(source, after + 2 * WIDTH), lowest)
            d = _with_tap(d, weight, load(source, before + 3 * WIDTH), load(source, after + 3 * WIDTH), lowest)
        store(out, to + n, a)
        store(out, to + n + WIDTH, b)
        store(out, to + n + 2 * WIDTH, c)
        store(out, to + n + 3 * WIDTH, d)


@kernel
def _filter_planes(
    start: int, stop: int, source: FloatArray, taps: tuple[FloatArray, ...], lowest: bool, every: int, out: FloatArray
) -> None:
    (nx, ny, nz), (along_x, along_y, along_z), reach = source.shape, taps, taps[2].size - 1
    flat, result, width, rows = source.ravel(), out.ravel(), nz + 2 * reach, out.shape[1]
    first, second = np.empty(ny * nz, np.float32), np.empty(rows * width, np.float32)
    for i in range(start, stop):
        _combine(
            flat, every * i * ny * nz, ny * nz, (every * i, nx - 1 - every * i), along_x, lowest, first, 0, ny * nz
        )
        for j in range(rows):
            row = j * width + reach
            _combine(first, every * j * nz, nz, (every * j, ny - 1 - every * j), along_y, lowest, second, row, nz)
            for k in range(reach):
                second[row - 1 - k], second[row + nz + k] = second[row], second[row + nz - 1]
        target, to = (result, i * ny * nz) if every == 1 else (first, 0)
        for j in range(rows):
            _combine(second, j * width + reach, 1, (reach, reach), along_z, lowest, target, to + j * nz, nz)
        for j in range(rows if every > 1 else 0):
            for k in range(out.shape[2]):
                out[i, j, k] = first[np.uint64(j * nz + every * k)]


def separable(image: np.ndarray, taps: Sequence[FloatArray], *, lowest: bool = False, every: int = 1) -> FloatArray:
    """Convolve a volume, or each of a stack, with each axis's taps, given from the centre outwards.

    With `lowest` they are costs, 0 at the centre, and each voxel takes the least of value plus cost. Only `every`-th
    voxel along each axis is computed.
    """
    source, halves = np.ascontiguousarray(image, np.float32), tuple(np.array(half, np.float32) for half in taps)
    out: np.ndarray = np.empty(source[..., ::every, ::every, ::every].shape, np.float32)
    pairs = list(zip(source.reshape(-1, *source.shape[-3:]), out.reshape(-1, *out.shape[-3:]), strict=True))

    def filter_slab(start: int, stop: int) -> None:
        for volume, result in pairs:
            _filter_planes(start, stop, volume, halves, lowest, every, result)

    in_slabs(filter_slab, out.shape[-3])
    return out
