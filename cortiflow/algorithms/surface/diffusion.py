"""Smoothing along a closed mesh, in float32."""

from functools import cached_property

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import Lanes, across, load_four, store
from cortiflow.algorithms.surface.quads import as_quads, cross_four, from_quads
from cortiflow.algorithms.types import FloatArray, Index, IntArray

_LAZY = 0.1  # a vertex's own weight in a step, which damps a pattern that alternates
_ONE = np.uint64(1)
_BATCH, _MOST_NEIGHBOURS = 512, 15
_Tour = tuple[IntArray, IntArray, IntArray, IntArray]  # an order of the vertices, and the rings in that order


class Rings:
    """Each vertex's neighbours. The vertex, a neighbour and its `following` one are a face."""

    def __init__(self, faces: IntArray, count: int | None = None) -> None:
        self.starts, self.neighbours, self.following = _rings(
            np.ascontiguousarray(faces, np.int32), count or int(faces.max()) + 1
        )

    @cached_property
    def _tour(self) -> _Tour:
        return _by_degree(self.starts, self.neighbours, self.following)

    def diffuse(self, values: FloatArray, steps: float, weights: FloatArray | None = None) -> FloatArray:
        """About as `steps` averagings over the neighbours, who count by their `weights`. Up to four values a vertex.

        Extrapolated steps need only the root of that number (Hafner et al. 2016).
        """
        if not (count := round(np.sqrt(3 * steps + 0.25) - 0.5)):
            return values.astype(float)
        now = _cycle(as_quads(values), self._tour, np.empty(0) if weights is None else weights.astype(float), count)
        return from_quads(now, values[0].size).reshape(values.shape)

    def relax(self, points: FloatArray, *, lift: float) -> FloatArray:
        """Move each point, a quad, halfway to its neighbours' mean along the surface, and by `lift` of that off it."""
        return _relaxed(points, self._tour, lift)

    def smooth(self, values: FloatArray, steps: float) -> FloatArray:
        """In two cycles, which is nearer to a Gaussian."""
        return self.diffuse(self.diffuse(values, steps / 2), steps / 2)


@kernel
def _rings(faces: IntArray, count: int) -> tuple[IntArray, IntArray, IntArray]:
    starts, neighbours = np.zeros(count + 1, np.uint32), np.empty(faces.size, np.uint32)
    for corner in faces.ravel():
        starts[np.uint32(corner) + _ONE] += 1
    for vertex in range(count):
        starts[vertex + 1] += starts[vertex]
    free, following = starts.copy(), np.empty_like(neighbours)
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        for own, first, second in ((c, a, b), (a, b, c), (b, c, a)):
            neighbours[free[own]], following[free[own]] = first, second
            free[own] += 1
    return starts, neighbours, following


@subroutine
def _degree(starts: IntArray, vertex: int) -> Index:
    return np.minimum(np.int64(starts[vertex + 1] - starts[vertex]), _MOST_NEIGHBOURS)


@kernel
def _by_degree(starts: IntArray, neighbours: IntArray, following: IntArray) -> _Tour:
    """The vertices of each batch by their number of neighbours, so that the processor foresees where a ring ends."""
    order, places = np.empty(len(starts) - 1, np.uint32), np.empty(_MOST_NEIGHBOURS + 2, np.int64)
    for first in range(0, len(order), _BATCH):
        places[:], places[0] = 0, first
        for vertex in range(first, min(first + _BATCH, len(order))):
            places[_degree(starts, vertex) + 1] += 1
        for degree in range(_MOST_NEIGHBOURS):
            places[degree + 1] += places[degree]
        for vertex in range(first, min(first + _BATCH, len(order))):
            degree = _degree(starts, vertex)
            order[places[degree]] = vertex
            places[degree] += 1
    firsts, near, next_near, at = (
        np.zeros_like(starts),
        np.empty_like(neighbours),
        np.empty_like(following),
        np.uint64(0),
    )
    for n in range(len(order)):
        for entry in range(starts[order[n]], starts[order[n] + _ONE]):
            near[at], next_near[at], at = neighbours[entry], following[entry], at + _ONE
        firsts[n + 1] = at
    return order, firsts, near, next_near


@subroutine
def _ring_size(starts: IntArray, n: int) -> Index:
    return np.uint64(starts[np.uint64(n + 1)] - starts[np.uint64(n)])


@subroutine
def _extrapolate(
    now: FloatArray, before: FloatArray, order: IntArray, shares: FloatArray, n: int, ring: Lanes, onward: np.float32
) -> None:
    at, back = 4 * order[np.uint64(n)], np.float32(1) - onward
    store(
        before, at, onward * (_LAZY * load_four(now, at) + shares[np.uint64(n)] * ring) + back * load_four(before, at)
    )


@kernel
def _cycle(now: FloatArray, tour: _Tour, weights: FloatArray, count: int) -> FloatArray:
    """With `weights`, it works on the values times their weights, so that the neighbours need only be added."""
    order, starts, neighbours, _ = tour
    shares = np.empty(len(order), np.float32)
    for n in range(np.uint64(len(order))):
        total = np.float64(starts[n + _ONE] - starts[n])
        if weights.size:
            total = np.float64(0)
            for entry in range(starts[n], starts[n + _ONE]):
                total += weights[neighbours[entry]]
            total /= weights[order[n]]
        shares[n] = (1 - _LAZY) / total
    for vertex in range(weights.size):
        store(now, 4 * vertex, load_four(now, 4 * vertex) * weights[vertex])
    before = now.copy()
    for step in range(count):
        onward = np.float32((4 * step + 2) / (2 * step + 3))
        n = 0
        while n < len(order):
            first, degree = np.uint64(starts[np.uint64(n)]), _ring_size(starts, n)
            a = b = c = d = load_four(now, 0) * 0
            if n + 4 <= len(order) and degree == _ring_size(starts, n + 1) == _ring_size(starts, n + 2) == _ring_size(
                starts, n + 3
            ):
                for entry in range(first, first + degree):  # four sums at once keep the processor busy
                    a += load_four(now, 4 * neighbours[entry])
                    b += load_four(now, 4 * neighbours[entry + degree])
                    c += load_four(now, 4 * neighbours[entry + degree + degree])
                    d += load_four(now, 4 * neighbours[entry + degree + degree + degree])
                _extrapolate(now, before, order, shares, n, a, onward)
                _extrapolate(now, before, order, shares, n + 1, b, onward)
                _extrapolate(now, before, order, shares, n + 2, c, onward)
                _extrapolate(now, before, order, shares, n + 3, d, onward)
                n += 4
            else:
                for entry in range(first, first + degree):
                    a += load_four(now, 4 * neighbours[entry])
                _extrapolate(now, before, order, shares, n, a, onward)
                n += 1
        now, before = before, now
    for vertex in range(weights.size):
        store(now, 4 * vertex, load_four(now, 4 * vertex) / weights[vertex])
    return now


@kernel
def _relaxed(points: FloatArray, tour: _Tour, lift: float) -> FloatArray:
    (order, starts, neighbours, following), moved = tour, np.empty_like(points)
    for n in range(np.uint64(len(order))):
        point, first, end = load_four(points, 4 * order[n]), starts[n], starts[n + _ONE]
        pull = normal = point * 0
        for entry in range(np.uint64(first), np.uint64(end)):
            edge = load_four(points, 4 * neighbours[entry]) - point
            pull, normal = pull + edge, normal + cross_four(edge, load_four(points, 4 * following[entry]) - point)
        pull = pull / np.int32(end - first)
        height = across(pull * normal) / (across(normal * normal) + np.float32(1e-30))
        store(moved, 4 * order[n], point + 0.5 * pull + np.float32(lift - 0.5) * height * normal)
    return moved


@kernel
def around(seeds: IntArray, starts: IntArray, neighbours: IntArray, reach: int) -> IntArray:
    """The vertices within `reach` edges of the seeds, the nearest first."""
    patch, member, first, count = np.empty(len(starts), np.int64), np.zeros(len(starts), np.bool_), 0, 0
    for seed in seeds:
        if not member[seed]:
            patch[count], member[seed], count = seed, True, count + 1
    for _ in range(reach):
        ring, first = patch[first:count], count
        for vertex in ring:
            for other in neighbours[starts[vertex] : starts[vertex + 1]]:
                if not member[other]:
                    patch[count], member[other], count = other, True, count + 1
    return patch[:count]
