"""Smoothing along a closed mesh, in float32."""

from functools import cached_property

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, load, load_four, store
from cortiflow.algorithms.numerics.shuffles import transposed
from cortiflow.algorithms.surface.quads import as_quads, from_quads, load_eight, store_eight
from cortiflow.algorithms.surface.vectors import cross, dot, minus, plus, times
from cortiflow.algorithms.types import FloatArray, IntArray

# How far a step goes, as a share of the way to the neighbours' mean. On a mesh of triangles, up to 4/3 is stable.
_USUAL_STEP, _LONGEST_STEP = 0.9, 1.25
_ONE = np.uint64(1)
_BATCH = 1024  # vertices
# The vertices in groups, where each group's rings start, and those rings with the group's vertices taking turns.
_Tour = tuple[IntArray, IntArray, IntArray, IntArray]


class Rings:
    """Each vertex's neighbours. The vertex, a neighbour and its `following` one are a face."""

    def __init__(self, faces: IntArray, count: int | None = None) -> None:
        self.starts, self.neighbours, self.following = _rings(
            np.ascontiguousarray(faces, np.int32), count or int(faces.max()) + 1
        )

    @cached_property
    def _tour(self) -> _Tour:
        return _by_degree(self.starts, self.neighbours, self.following)

    @cached_property
    def _even_shares(self) -> FloatArray:
        return _shares(self._tour, np.empty(0))

    def diffuse(self, values: FloatArray, steps: float, weights: FloatArray | None = None) -> FloatArray:
        """About as `steps` averagings over the neighbours, who count by their `weights`. Up to four values a vertex.

        Extrapolated steps need only the root of that number (Hafner et al. 2016).
        """
        if not (count := round(np.sqrt(3 * steps + 0.25) - 0.5)):
            return values.astype(float)
        time = _USUAL_STEP * count * (count + 1)
        count = int(np.ceil(np.sqrt(time / _LONGEST_STEP + 0.25) - 0.5))
        weights = np.empty(0) if weights is None else weights.astype(float)
        shares = _shares(self._tour, weights) if weights.size else self._even_shares
        now = _cycle(as_quads(values), self._tour, shares, weights, count, time / (count * (count + 1)))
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


@kernel
def _by_degree(starts: IntArray, neighbours: IntArray, following: IntArray) -> _Tour:
    """Groups of WIDTH vertices that have as many neighbours, and lie in one batch. The last may repeat a vertex."""
    count, degrees = len(starts) - 1, starts[1:] - starts[:-1]
    last, earlier = np.full(degrees.max() + 1, -1), np.empty(count, np.int64)  # a chain of each degree
    room = count // WIDTH + (count // _BATCH + 1) * len(last)
    order, firsts, groups = np.empty(WIDTH * room, np.uint32), np.zeros(room + 1, np.int64), 0
    for first in range(0, count, _BATCH):
        for vertex in range(min(first + _BATCH, count) - 1, first - 1, -1):
            earlier[vertex], last[degrees[vertex]] = last[degrees[vertex]], vertex
        for degree in range(len(last)):
            while last[degree] >= 0:
                for lane in range(WIDTH):
                    if last[degree] >= 0:
                        vertex, last[degree] = last[degree], earlier[last[degree]]
                    order[WIDTH * groups + lane] = vertex
                firsts[groups + 1], groups = firsts[groups] + WIDTH * degree, groups + 1
    near, next_near = np.empty(firsts[groups], np.uint32), np.empty(firsts[groups], np.uint32)
    for group in range(groups):
        for lane in range(WIDTH):
            entry = np.uint64(starts[order[WIDTH * group + lane]])
            for at in range(np.uint64(firsts[group] + lane), np.uint64(firsts[group + 1]), np.uint64(WIDTH)):
                near[at], next_near[at], entry = neighbours[entry], following[entry], entry + _ONE
    return order[: WIDTH * groups], firsts[: groups + 1], near, next_near


@kernel
def _shares(tour: _Tour, weights: FloatArray) -> FloatArray:
    """What the sum of the neighbours counts for, in the tour's order."""
    order, firsts, neighbours, _ = tour
    shares = np.empty(len(order), np.float32)
    for n in range(len(order)):
        first, end = firsts[n // WIDTH], firsts[n // WIDTH + 1]
        total = np.float64((end - first) // WIDTH)
        if weights.size:
            total = np.float64(0)
            for at in range(np.uint64(first + n % WIDTH), np.uint64(end), np.uint64(WIDTH)):
                total += weights[neighbours[at]]
            total /= weights[order[n]]
        shares[n] = 1 / total
    return shares


@subroutine
def _extrapolated(now: Lanes, before: Lanes, ring: Lanes, own: float, onward: np.float32) -> Lanes:
    return onward * (own * now + ring) + (np.float32(1) - onward) * before


@kernel
def _cycle(
    now: FloatArray, tour: _Tour, shares: FloatArray, weights: FloatArray, count: int, length: float
) -> FloatArray:
    """With `weights`, it works on the values times their weights, so that the neighbours need only be added."""
    order, firsts, neighbours, _ = tour
    for vertex in range(weights.size):
        store(now, 4 * vertex, load_four(now, 4 * vertex) * weights[vertex])
    before = now.copy()
    for step in range(count):
        onward = np.float32((4 * step + 2) / (2 * step + 3))
        for group in range(len(firsts) - 1):
            share = load(shares, WIDTH * group) * length
            a = b = c = d = share * 0
            for at in range(firsts[group], firsts[group + 1], WIDTH):
                near = load_eight(now, neighbours, at, 1)
                a, b, c, d = a + near[0], b + near[1], c + near[2], d + near[3]
            own, old = load_eight(now, order, WIDTH * group, 1), load_eight(before, order, WIDTH * group, 1)
            each = transposed((share, share, share, share))
            new = (
                _extrapolated(own[0], old[0], each[0] * a, 1 - length, onward),
                _extrapolated(own[1], old[1], each[1] * b, 1 - length, onward),
                _extrapolated(own[2], old[2], each[2] * c, 1 - length, onward),
                _extrapolated(own[3], old[3], each[3] * d, 1 - length, onward),
            )
            store_eight(before, order, WIDTH * group, new)
        now, before = before, now
    for vertex in range(weights.size):
        store(now, 4 * vertex, load_four(now, 4 * vertex) / weights[vertex])
    return now


@kernel
def _relaxed(points: FloatArray, tour: _Tour, lift: float) -> FloatArray:
    (order, firsts, neighbours, following), moved = tour, np.empty_like(points)
    for group in range(len(firsts) - 1):
        x, y, z, zero = transposed(load_eight(points, order, WIDTH * group, 1))
        pull = normal = (zero, zero, zero)
        for at in range(firsts[group], firsts[group + 1], WIDTH):
            one, other = (
                transposed(load_eight(points, neighbours, at, 1)),
                transposed(load_eight(points, following, at, 1)),
            )
            edge = minus(one, (x, y, z))
            pull, normal = plus(pull, edge), plus(normal, cross(edge, minus(other, (x, y, z))))
        pull = times(pull, 1 / ((firsts[group + 1] - firsts[group]) // WIDTH))
        height = (lift - 0.5) * dot(pull, normal) / (dot(normal, normal) + 1e-30)
        x, y, z = plus(plus((x, y, z), times(pull, 0.5)), times(normal, height))
        store_eight(moved, order, WIDTH * group, transposed((x, y, z, zero)))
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
