"""The probabilities of every structure, and of CSF, skull, soft tissue, eyes and air."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import Lanes, across, bits, load, lowest_bit, prefetch, transpose_tile, where
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, Index, IntArray, Shape

SLOTS = 4  # labels that may lie at one place
CORNER_MM = np.array([0.0, -134.0, -72.0])
_BLOCK = 64  # points
_BYTE, _PRIORS = np.uint64(255), np.uint64(8 * SLOTS)  # a voxel is one word; its priors start at this bit
_FINE = 2**16  # steps to a 255th, by which labels are ranked
_OPPOSITE = 1 - np.indices((2, 2, 2), np.float32).ravel()  # along x, y and z, for each corner of a cell
_BACK_MM, _BOTTOM_MM = map(float, CORNER_MM[1:])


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
def _voxel(points: FloatArray, index: Index, shape: Shape) -> tuple[float, float, float]:
    """A point in the atlas's voxels, mirrored to the right and held within its grid."""
    x = min(abs(points[0, index]), shape[0] - 1.001)
    y = min(max(points[1, index] - _BACK_MM, 0), shape[1] - 1.001)
    z = min(max(points[2, index] - _BOTTOM_MM, 0), shape[2] - 1.001)
    return x, y, z


@subroutine
def _locate(
    first: int,
    stop: int,
    words: IntArray,
    shape: Shape,
    points: FloatArray,
    wanted: np.ndarray,
    found: IntArray,
    within: FloatArray,
) -> Index:
    """For each wanted point: its index, the first of the eight voxels around it, and where it lies among them.

    Returns their number. The atlas is larger than the processor's cache, so its four rows are asked for meanwhile.
    """
    (_, ny, nz), count = shape, np.uint64(0)
    for index in range(np.uint64(first), np.uint64(stop)):
        if wanted[index]:
            x, y, z = _voxel(points, index, shape)
            cell = (int(x) * ny + int(y)) * nz + int(z)
            for row in (0, nz, ny * nz, ny * nz + nz):
                prefetch(words, cell + row)
            found[count, 0], found[count, 1] = index, cell
            within[count, 0], within[count, 1], within[count, 2] = x - int(x), y - int(y), z - int(z)
            count += np.uint64(1)
    return np.int64(count)


@subroutine
def _fetch(words: IntArray, shape: Shape, cell: Index, corners: IntArray) -> bool:
    """Copy a cell's eight voxels, and tell whether any differ."""
    differences = np.uint64(0)
    for corner in range(8):
        corners[corner] = words[
            cell + np.uint64(((corner >> 2) * shape[1] + (corner >> 1 & 1)) * shape[2] + (corner & 1))
        ]
        differences |= corners[corner] ^ corners[0]
    return bool(differences)


@subroutine
def _entry(word: Index, slot: int) -> tuple[Index, Index]:
    """A label and its prior."""
    return word >> np.uint64(8 * slot) & _BYTE, np.int32(word >> np.uint64(8 * slot) + _PRIORS & _BYTE)


@kernel
def _nearest(
    start: int, stop: int, words: IntArray, shape: Shape, points: FloatArray, wanted: BoolArray, out: IntArray
) -> None:
    for index in range(np.uint64(start), np.uint64(stop)):
        if wanted[index]:
            x, y, z = _voxel(points, index, shape)
            out[index] = words[np.uint64((int(x + 0.5) * shape[1] + int(y + 0.5)) * shape[2] + int(z + 0.5))]


@kernel
def _interpolated(
    start: int, stop: int, words: IntArray, shape: Shape, points: FloatArray, wanted: BoolArray, out: IntArray
) -> None:
    found, within, corners = np.empty((_BLOCK, 2), np.uint64), np.empty((_BLOCK, 3)), np.empty(8, np.uint64)
    by_corner, by_slot = corners.view(np.uint8), np.empty(2 * SLOTS * 8, np.uint8)
    for first in range(start, stop, _BLOCK):
        for n in range(_locate(first, min(first + _BLOCK, stop), words, shape, points, wanted, found, within)):
            if _fetch(words, shape, found[n, 1], corners):
                transpose_tile(by_corner, 0, 8, by_slot, 0, 8)
                x, y = abs(load(_OPPOSITE, 0) - within[n, 0]), abs(load(_OPPOSITE, 8) - within[n, 1])
                out[found[n, 0]] = _blended(by_slot, x * y * abs(load(_OPPOSITE, 16) - within[n, 2]))
            else:
                out[found[n, 0]] = corners[0]


@subroutine
def _blended(by_slot: IntArray, weights: Lanes) -> Index:
    """The word of the likeliest labels of a cell. Each row of `by_slot` is one byte of its eight corners' words."""
    waiting = 0
    for slot in range(SLOTS):
        waiting |= bits(load(by_slot, 8 * (SLOTS + slot)) > 0) << 8 * slot
    a = b = c = d = 0  # the four largest sums so far, each above its label
    while waiting:
        label, priors = by_slot[lowest_bit(waiting)], weights * 0
        for slot in range(SLOTS):
            own = load(by_slot, 8 * slot) == label
            priors += where(own, load(by_slot, 8 * (SLOTS + slot)), 0)
            waiting &= ~(bits(own) << 8 * slot)
        new = int(across(priors * weights) * _FINE) << 8 | int(np.int64(label))
        a, b, c, d = max(a, new), max(b, min(a, new)), max(c, min(b, new)), max(d, min(c, new))
    word = 0
    for ranked in (d, c, b, a):
        word = word << 8 | ((ranked >> 8) + _FINE // 2) // _FINE << 8 * SLOTS | ranked & 255
    return np.uint64(word)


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
    found, within, corners = np.empty((_BLOCK, 2), np.uint64), np.empty((_BLOCK, 3)), np.empty(8, np.uint64)
    likelihoods = np.empty((_BLOCK, 8), np.float32)
    for first in range(start, stop, _BLOCK):
        count = _locate(first, min(first + _BLOCK, stop), words, shape, points, codes, found, within)
        for n in range(count):
            code, differ = codes[found[n, 0]], _fetch(words, shape, found[n, 1], corners)
            for corner in range(8 if differ else 0):
                total = np.float32(0)
                for slot in range(SLOTS):
                    label, prior = _entry(corners[corner], slot)
                    total += densities[code, label] * np.float32(prior)
                likelihoods[n, corner] = total
            if differ:
                _slope(likelihoods, within, n, points, found[n, 0], out)


@subroutine
def _slope(
    likelihoods: FloatArray, within: FloatArray, n: int, points: FloatArray, index: Index, out: FloatArray
) -> None:
    x, y, z = within[n, 0], within[n, 1], within[n, 2]
    a, b, c, d = likelihoods[n, 0], likelihoods[n, 1], likelihoods[n, 2], likelihoods[n, 3]
    e, f, g, h = likelihoods[n, 4], likelihoods[n, 5], likelihoods[n, 6], likelihoods[n, 7]
    ab, cd, ef, gh = a + z * (b - a), c + z * (d - c), e + z * (f - e), g + z * (h - g)
    near, far = ab + y * (cd - ab), ef + y * (gh - ef)
    scale = 1 / (near + x * (far - near))
    along_x = (far - near) * scale * (1 if points[0, index] >= 0 else -1)
    along_y = ((cd - ab) * (1 - x) + (gh - ef) * x) * scale
    along_z = (((b - a) * (1 - y) + (d - c) * y) * (1 - x) + ((f - e) * (1 - y) + (h - g) * y) * x) * scale
    out[0, index], out[1, index], out[2, index] = along_x, along_y, along_z
    out[3, index] = along_x * along_x + along_y * along_y + along_z * along_z
