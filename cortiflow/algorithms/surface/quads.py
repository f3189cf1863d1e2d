"""Points as four float32 lanes each: x, y, z and a zero."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import subroutine
from cortiflow.algorithms.numerics.lanes import Lanes, load_four, store
from cortiflow.algorithms.numerics.shuffles import halves, joined
from cortiflow.algorithms.types import FloatArray, IntArray

# Eight points, two to each row: the first with the fifth, and so on. `transposed` gives their x, y, z and zeros.
Eight = tuple[Lanes, Lanes, Lanes, Lanes]


def as_quads(values: FloatArray) -> FloatArray:
    """(n, 4), from up to four values a vertex."""
    quads = np.zeros((len(values), 4), np.float32)
    for column, each in enumerate(values.reshape(len(values), -1).T):  # NumPy is slow along a short last axis
        quads[:, column] = each
    return quads


def from_quads(quads: FloatArray, count: int = 3) -> FloatArray:
    values = np.empty((len(quads), count))
    for column in range(count):
        values[:, column] = quads[:, column]
    return values


@subroutine
def load_eight(quads: FloatArray, indices: IntArray, first: int, step: int) -> Eight:
    """The points that `indices[first::step]` begins with."""
    return (
        _load_two(quads, indices, first, 4 * step),
        _load_two(quads, indices, first + step, 4 * step),
        _load_two(quads, indices, first + 2 * step, 4 * step),
        _load_two(quads, indices, first + 3 * step, 4 * step),
    )


@subroutine
def store_eight(quads: FloatArray, indices: IntArray, first: int, points: Eight) -> None:
    for row in range(4):
        low, high = halves(points[row])
        store(quads, 4 * indices[np.uint64(first + row)], low)
        store(quads, 4 * indices[np.uint64(first + row + 4)], high)


@subroutine
def _load_two(quads: FloatArray, indices: IntArray, at: int, apart: int) -> Lanes:
    return joined(load_four(quads, 4 * indices[np.uint64(at)]), load_four(quads, 4 * indices[np.uint64(at + apart)]))
