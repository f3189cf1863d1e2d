"""|grad T| = cost, by sweeps (Zhao 2005) that visit only where a neighbour has changed (Jeong and Whitaker 2008).

The unit of work is a run of WIDTH voxels along the last axis. Arrays are padded to whole runs, and a voxel of infinite
cost keeps its time.
"""

from typing import Any

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, lowest_bit, root, where
from cortiflow.algorithms.types import Box, IntArray, Shape

_BITS = 64
Changes = tuple[int, int]  # the bits of a row's runs that have changed, and of those that touch a changed voxel


def in_whole_runs(shape: Shape) -> tuple[Shape, Box]:
    """The padded shape, and the place of the volume in it."""
    nx, ny, nz = shape
    return (nx + 2, ny + 2, -(-(nz + 2) // WIDTH) * WIDTH), (slice(1, nx + 1), slice(1, ny + 1), slice(1, nz + 1))


def padded(volume: Any, shape: Shape, value: float, dtype: type = np.float32) -> np.ndarray:
    """A volume of this shape, a stack of them or a number, with `value` around it."""
    whole, inner = in_whole_runs(shape)
    out = np.full((*np.shape(volume)[:-3], *whole), value, dtype)
    out[..., inner[0], inner[1], inner[2]] = volume
    return out


@inline
def eikonal_update(a: Lanes, b: Lanes, c: Lanes, cost: Lanes) -> Lanes:
    """The upwind solution, given the earlier neighbour's time along each axis."""
    low = min(min(a, b), c)
    middle, high = max(min(a, b), min(max(a, b), c)) - low, max(max(a, b), c) - low
    of_two = (middle + root(max(2 * cost * cost - middle * middle, 0))) * 0.5
    spread = middle * middle + high * high + (high - middle) * (high - middle)
    of_three = (middle + high + root(max(3 * cost * cost - spread, 0))) * (1 / 3)
    return low + where(middle >= cost, cost, where(of_two <= high, of_two, of_three))


@inline
def row_of_sweep(i: int, j: int, sweep: int, nx: int, ny: int) -> int:
    """The rows are taken in one of four diagonal orders."""
    return (nx - 1 - i if (sweep ^ sweep >> 1) & 1 else i) * ny + (ny - 1 - j if sweep & 1 else j)


@subroutine
def runs_a_bit(nz: int) -> int:
    """As a power of two. Each row has one word, whose bits say which of its runs need an update."""
    power = 0
    while nz > WIDTH * _BITS << power:
        power += 1
    return power


@subroutine
def take_stale(stale: IntArray, row: int, power: int, places: IntArray) -> int:
    """List where in their row these runs are, and return their number."""
    word, stale[np.uint64(row)], count = stale[np.uint64(row)], 0, 0
    while word:
        first, word = lowest_bit(word) << power, word & word - 1
        places[np.uint64(count)], count = first, count + 1
        if power:
            for place in range(first + 1, min(first + (1 << power), len(places))):
                places[count], count = place, count + 1
    return count


@subroutine
def noted(changes: Changes, place: int, changed: int, power: int) -> Changes:
    """With the run at this `place` too, whose lanes have `changed`, one bit each."""
    before, after = (changed & 1) << (max(place - 1, 0) >> power), changed >> WIDTH - 1 << (place + 1 >> power) % _BITS
    return changes[0] | int(changed != 0) << (place >> power), changes[1] | before | after


@subroutine
def wake(stale: IntArray, row: int, ny: int, changes: Changes) -> None:
    stale[np.uint64(row)] |= changes[0] | changes[1]
    stale[np.uint64(row - 1)] |= changes[0]
    stale[np.uint64(row + 1)] |= changes[0]
    stale[np.uint64(row - ny)] |= changes[0]
    stale[np.uint64(row + ny)] |= changes[0]
