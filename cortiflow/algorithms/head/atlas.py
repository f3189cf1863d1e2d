"""The probabilities of every structure, and of CSF, skull, soft tissue, eyes and air."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, across, bits, load, lowest_bit, prefetch, store, where
from cortiflow.algorithms.numerics.shuffles import lanes_of, load_bytes, transpose_tile
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, Index, IntArray, Shape

SLOTS = 4  # labels that may lie at one place
CORNER_MM = np.array([0.0, -134.0, -72.0])
_BLOCK, _AHEAD = 1024, 8  # points
_FINE = 2**16  # steps to a 255th, by which labels are ranked
_OPPOSITE = 1 - np.indices((2, 2, 2), np.float32).ravel()  # along x, y and z, for each corner of a cell
_ZERO, _BACK_MM, _BOTTOM_MM = CORNER_MM.astype(np.float32)


@dataclass(frozen=True)
class Atlas:
    """On the template's 1 mm grid. It is symmetric, so only the right half is kept."""

    entries: IntArray  # (x, y, z, 2, SLOTS): labels without sides, the likeliest first; and their priors in 255ths

    def at(self, points: FloatArray, wanted: BoolArray) -> IntArray:
        """The entries (n, 2, SLOTS) at points (3, n) in the template's millimetres; 0 where they are not wanted."""
        return self._looked_up(_interpolated, points, wanted)

    def near(self, points: FloatArray, wanted: BoolArray) -> IntArray:
        """The same from the nearest voxel. It suits a rough mask or a review; it would bias a fit to the priors."""
        return self._looked_up(_nearest, points, wanted)

    def _looked_up(self, method: Callable[..., None], points: FloatArray, wanted: BoolArray) -> IntArray:
        words = np.zeros(wanted.size, np.uint64)
        in_slabs(method, wanted.size, *self._words, points.reshape(3, -1), wanted.ravel(), words)
        return words.view(np.uint8).reshape(-1, 2, SLOTS)

    def pull(self, points: FloatArray, codes: IntArray, densities: FloatArray) -> FloatArray:
        """At each point, the slope of the log likelihood along x, y and z, and its squared length."""
        out = np.zeros((4, codes.size), np.float32)
        in_slabs(_pull, codes.size, *self._words, points.reshape(3, -1), codes.ravel(), densities, out)
        return out.reshape(4, *codes.shape)

    @property
    def _words(self) -> tuple[IntArray, Shape]:
        return self.entries.ravel().view(np.uint64), self.entries.shape[:3]


def labels_of(entries: IntArray) -> IntArray:
    """`entries[:, 0]` in one piece. Like the next three, it spares NumPy a short last axis, where it is slow."""
    return _half(entries, 0)


def priors_of(entries: IntArray) -> IntArray:
    return _half(entries, 1)


def for_each_slot(values: FloatArray) -> FloatArray:
    return np.stack([values] * SLOTS, axis=1)


def sum_of_slots(values: FloatArray) -> FloatArray:
    return reduce(np.add, values.T)


@kernel
def likelihoods(entries: IntArray, codes: IntArray, densities: FloatArray) -> FloatArray:
    totals = np.zeros(len(codes), np.float32)
    for n in range(len(codes)):
        for slot in range(SLOTS):
            totals[n] += densities[codes[n], entries[n, 0, slot]] * np.float32(entries[n, 1, slot])
        totals[n] /= np.float32(255)
    return totals


def _half(entries: IntArray, which: int) -> IntArray:
    return entries.view(f"u{SLOTS}")[:, which].copy().view(np.uint8)


@subroutine
def _voxel(points: FloatArray, index: Index, shape: Shape) -> tuple[np.float32, ...]:
    """A point in the atlas's voxels, mirrored to the right and held within its grid."""
    x = min(abs(points[0, index]), np.float32(shape[0] - 1.001))
    y = min(max(points[1, index] - _BACK_MM, _ZERO), np.float32(shape[1] - 1.001))
    z = min(max(points[2, index] - _BOTTOM_MM, _ZERO), np.float32(shape[2] - 1.001))
    return x, y, z


@subroutine
def _locate(
    first: int, stop: int, shape: Shape, points: FloatArray, wanted: np.ndarray, found: IntArray, within: FloatArray
) -> int:
    """For each wanted point of a block: its index, the first of the eight voxels around it, and where it lies in them.

    Returns their number.
    """
    count = np.uint64(0)
    for index in range(np.uint64(first), np.uint64(stop)):
        found[0, count] = index
        count += np.uint64(wanted[index] != 0)
    for n in range(count):
        x, y, z = _voxel(points, np.uint64(found[0, n]), shape)
        found[1, n] = (int(x) * shape[1] + int(y)) * shape[2] + int(z)
        within[0, n], within[1, n], within[2, n] = x - np.floor(x), y - np.floor(y), z - np.floor(z)
    return int(np.int64(count))


@subroutine
def _rows(cell: int, shape: Shape) -> tuple[int, int, int, int]:
    """Where the four pairs of a cell's voxels are."""
    return cell, cell + shape[2], cell + shape[1] * shape[2], cell + (shape[1] + 1) * shape[2]


@subroutine
def _ask_for(words: IntArray, shape: Shape, cell: int) -> None:
    """The atlas is larger than the processor's cache."""
    a, b, c, d = _rows(cell + 1, shape)
    prefetch(words, a)
    prefetch(words, b)
    prefetch(words, c)
    prefetch(words, d)


@kernel
def _nearest(
    start: int, stop: int, words: IntArray, shape: Shape, points: FloatArray, wanted: BoolArray, out: IntArray
) -> None:
    voxels, half = np.zeros(_BLOCK, np.uint64), np.float32(0.5)
    for first in range(start, stop, _BLOCK):
        count = np.uint64(min(_BLOCK, stop - first))
        for n in range(count):
            x, y, z = _voxel(points, np.uint64(first) + n, shape)
            voxels[n] = (np.int32(x + half) * shape[1] + np.int32(y + half)) * shape[2] + np.int32(z + half)
        for n in range(count):  # with nothing else to do, the processor waits for many voxels at once
            out[np.uint64(first) + n] = words[voxels[n]] * wanted[np.uint64(first) + n]


@kernel
def _interpolated(
    start: int, stop: int, words: IntArray, shape: Shape, points: FloatArray, wanted: BoolArray, out: IntArray
) -> None:
    found, within = np.zeros((2, _BLOCK + _AHEAD), np.int64), np.empty((3, _BLOCK), np.float32)
    labels = np.empty(SLOTS * WIDTH, np.float32)
    for first in range(start, stop, _BLOCK):
        for n in range(_locate(first, min(first + _BLOCK, stop), shape, points, wanted, found, within)):
            _ask_for(words, shape, found[1, n + _AHEAD])
            x, y = abs(load(_OPPOSITE, 0) - within[0, n]), abs(load(_OPPOSITE, 8) - within[1, n])
            weights = x * y * abs(load(_OPPOSITE, 16) - within[2, n])
            out[np.uint64(found[0, n])] = _blended(load_bytes(words, _rows(found[1, n], shape)), weights, labels)


@subroutine
def _blended(rows: tuple[Lanes, ...], weights: Lanes, labels: FloatArray) -> Index:
    """The word of the likeliest labels of a cell. Each of the `rows` is one byte of its eight corners' words."""
    waiting = 0
    for slot in range(SLOTS):
        store(labels, WIDTH * slot, rows[slot])
        waiting |= bits(rows[SLOTS + slot] > 0) << WIDTH * slot
    a = b = c = d = 0  # the four largest sums so far, each above its label
    while waiting:
        label = labels[np.uint64(lowest_bit(waiting))]
        own = rows[0] == label, rows[1] == label, rows[2] == label, rows[3] == label
        waiting &= ~(bits(own[0]) | bits(own[1]) << 8 | bits(own[2]) << 16 | bits(own[3]) << 24)
        priors = where(own[0], rows[4], 0) + where(own[1], rows[5], 0)
        priors += where(own[2], rows[6], 0) + where(own[3], rows[7], 0)
        new = int(across(priors * weights) * np.float32(_FINE)) << 8 | int(label)
        a, b, c, d = max(a, new), max(b, min(a, new)), max(c, min(b, new)), max(d, min(c, new))
    return np.uint64(_word(a) | _word(b) << 8 | _word(c) << 16 | _word(d) << 24)


@subroutine
def _word(ranked: int) -> int:
    return ((ranked >> 8) + _FINE // 2) // _FINE << 8 * SLOTS | ranked & 255


@subroutine
def _densities(of_labels: FloatArray, first: Index, labels: IntArray, rows: tuple[int, ...], slot: int) -> Lanes:
    """Of the labels that a cell's eight corners have in one slot."""

    def at(word: int) -> np.float32:
        return of_labels[first + labels[np.uint64(8 * word + slot)]]

    a, b, c, d = rows
    return lanes_of((at(a), at(a + 1), at(b), at(b + 1), at(c), at(c + 1), at(d), at(d + 1)))


@kernel
def _pull(
    start: int,
    stop: int,
    words: IntArray,
    shape: Shape,
    points: FloatArray,
    codes: IntArray,
    densities: FloatArray,
    out: FloatArray,
) -> None:
    found, within = np.zeros((2, _BLOCK + _AHEAD), np.int64), np.zeros((3, _BLOCK), np.float32)
    by_point, by_corner = np.ones(_BLOCK * 8, np.float32), np.empty(8 * WIDTH, np.float32)
    labels, of_labels, slopes = words.view(np.uint8), densities.ravel(), np.empty((4, _BLOCK), np.float32)
    for first in range(start, stop, _BLOCK):
        count = _locate(first, min(first + _BLOCK, stop), shape, points, codes, found, within)
        for n in range(count):
            _ask_for(words, shape, found[1, n + _AHEAD])
            rows, code = _rows(found[1, n], shape), np.uint64(codes[np.uint64(found[0, n])] * densities.shape[1])
            priors = load_bytes(words, rows)[SLOTS:]
            total = priors[0] * _densities(of_labels, code, labels, rows, 0)
            total += priors[1] * _densities(of_labels, code, labels, rows, 1)
            if bits(priors[2] > 0):
                total += priors[2] * _densities(of_labels, code, labels, rows, 2)
                total += priors[3] * _densities(of_labels, code, labels, rows, 3)
            store(by_point, 8 * n, total)
        for n in range(0, count, WIDTH):
            transpose_tile(by_point, 8 * n, 8, by_corner, 0, WIDTH)
            _slopes(by_corner, within, n, slopes)
        for n in range(count):
            index = np.uint64(found[0, n])
            out[0, index] = slopes[0, n] if points[0, index] >= 0 else -slopes[0, n]
            out[1, index], out[2, index], out[3, index] = slopes[1, n], slopes[2, n], slopes[3, n]


@subroutine
def _slopes(by_corner: FloatArray, within: FloatArray, n: int, slopes: FloatArray) -> None:
    """Of WIDTH points from the n-th on, from their likelihoods at each corner."""
    x, y, z = load(within, n), load(within, _BLOCK + n), load(within, 2 * _BLOCK + n)
    a, b, c, d = load(by_corner, 0), load(by_corner, 8), load(by_corner, 16), load(by_corner, 24)
    e, f, g, h = load(by_corner, 32), load(by_corner, 40), load(by_corner, 48), load(by_corner, 56)
    ab, cd, ef, gh = a + z * (b - a), c + z * (d - c), e + z * (f - e), g + z * (h - g)
    near, far = ab + y * (cd - ab), ef + y * (gh - ef)
    scale = 1 / (near + x * (far - near))
    along_x = (far - near) * scale
    along_y = ((cd - ab) * (1 - x) + (gh - ef) * x) * scale
    along_z = (((b - a) * (1 - y) + (d - c) * y) * (1 - x) + ((f - e) * (1 - y) + (h - g) * y) * x) * scale
    store(slopes, n, along_x)
    store(slopes, _BLOCK + n, along_y)
    store(slopes, 2 * _BLOCK + n, along_z)
    store(slopes, 3 * _BLOCK + n, along_x * along_x + along_y * along_y + along_z * along_z)
