"""Nearest neighbours by a sweep along one axis.

For a few thousand points that lie close to the places, it is done before SciPy's tree is imported.
"""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.lanes import WIDTH, bits, load
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import FloatArray, IntArray


@kernel
def _sweep(start: int, stop: int, points: FloatArray, places: FloatArray, firsts: IntArray, found: IntArray) -> None:
    """Go both ways from each point's first block of places, until the first axis alone is further than the best."""
    axes, room = places.shape
    for n in range(start, stop):
        least = np.float32(np.inf)
        for direction in (1, -1):
            at = firsts[n] if direction > 0 else firsts[n] - WIDTH
            while 0 <= at < room:
                gap = load(places, at) - points[n, 0]
                squares = gap * gap
                if at != firsts[n] and not bits(squares < least):
                    break
                for axis in range(1, axes):
                    gap = load(places, axis * room + at) - points[n, axis]
                    squares += gap * gap
                for lane in range(WIDTH if bits(squares < least) else 0):
                    if squares[lane] < least:
                        least, found[n] = squares[lane], at + lane
                at += direction * WIDTH


def nearest_places(points: FloatArray, places: FloatArray) -> IntArray:
    """For each of the points (n, axes), the index of the nearest of the places (m, axes)."""
    axes = np.argsort([-np.ptp(along[::WIDTH]) for along in places.T], kind="stable")  # sweep along the longest
    order = np.argsort(places[:, axes[0]])
    order = np.pad(order, (0, -len(order) % WIDTH), mode="edge")
    ordered = np.array(places.take(order, axis=0).T[axes], np.float32, order="C")
    points, found = np.ascontiguousarray(points[:, axes], np.float32), np.zeros(len(points), np.int64)
    firsts = np.searchsorted(ordered[0, WIDTH::WIDTH], points[:, 0]) * WIDTH
    in_slabs(_sweep, len(points), points, ordered, firsts, found)
    return order[found]
