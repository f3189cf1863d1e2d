"""What is connected to some seeds through the faces of voxels, on 64 voxels at a time: each is one bit of a word."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.types import BoolArray, IntArray, Shape

_BITS = 64
_LAST = np.uint64(_BITS - 1)


def flood(mask: BoolArray, seeds: BoolArray) -> BoolArray:
    """The voxels of the mask that a path within it joins to a seed within it."""
    space = _packed(mask)
    return _flooded(space, _packed(seeds) & space, mask.shape)


def flood_from_edge(mask: BoolArray) -> BoolArray:
    """The same from all voxels on the edge of the array."""
    space, nz = _packed(mask), mask.shape[2]
    ends = np.zeros((1, 1, nz), bool)
    ends[..., [0, -1]] = True
    reached = space & _packed(ends)[1, 1]
    reached[[1, -2]], reached[:, [1, -2]] = space[[1, -2]], space[:, [1, -2]]
    return _flooded(space, reached, mask.shape)


def _packed(mask: BoolArray) -> IntArray:
    """With empty rows around it."""
    nx, ny, nz = mask.shape
    words = np.zeros((nx + 2, ny + 2, -(-nz // _BITS)), "<u8")
    words.view(np.uint8)[1:-1, 1:-1, : -(-nz // 8)] = np.packbits(mask, 2, "little")
    return words


def _flooded(space: IntArray, reached: IntArray, shape: Shape) -> BoolArray:
    _spread(space, reached)
    return np.unpackbits(reached.view(np.uint8)[1:-1, 1:-1], 2, shape[2], "little").view(bool)


@subroutine
def _along_word(reached: np.uint64, space: np.uint64) -> np.uint64:
    """Whole runs of bits, in steps that double."""
    upwards = downwards = space
    for power in range(6):
        step = np.uint64(1 << power)
        reached |= reached << step & upwards | reached >> step & downwards
        upwards, downwards = upwards & upwards << step, downwards & downwards >> step
    return reached


@kernel
def _spread(space: IntArray, seeds: IntArray) -> None:
    """Each word that gains a voxel is listed, and passes on what it has to its six neighbours."""
    free, reached, row, plane = space.ravel(), seeds.ravel(), space.shape[2], space[0].size
    waiting, listed, first, count = np.empty(free.size, np.int64), reached != 0, 0, 0
    for at in range(free.size):
        waiting[count] = at
        count += listed[at]
    while count:
        at, first, count = waiting[first], first + 1 if first + 1 < free.size else 0, count - 1
        word = reached[at] = _along_word(reached[at], free[at])
        listed[at], place = False, at % row
        below, above = (word << _LAST) * np.uint64(place > 0), (word >> _LAST) * np.uint64(place < row - 1)
        for step, offer in ((-1, below), (1, above), (-row, word), (row, word), (-plane, word), (plane, word)):
            near = np.uint64(at + step)
            gained = offer & free[near] & ~reached[near]
            if gained:
                reached[near] |= gained
                if not listed[near]:
                    end = first + count
                    waiting[end if end < free.size else end - free.size], listed[near], count = near, True, count + 1
