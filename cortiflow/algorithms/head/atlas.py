"""The probabilities of every structure, and of CSF, skull, soft tissue, eyes and air."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import prefetch
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, Index, IntArray, Shape

SLOTS = 4  # labels that may lie at one place
CORNER_MM = np.array([0.0, -134.0, -72.0])
_BLOCK = 64  # points
_BYTE, _PRIORS = np.uint64(255), np.uint64(8 * SLOTS)  # a voxel is one word; its priors start at this bit
_BACK_MM, _BOTTOM_MM = map(float, CORNER_MM[1:])


@dataclass(frozen=True)
class Atlas:
    """On the template's 1 mm grid. It is symmetric, so only the right half is kept."""

    entries: IntArray  # (x, y, z, 2, SLOTS): labels without sides, the likeliest first; and their priors in 255ths

    def at(self, points: FloatArray, wanted: BoolArray) -> IntArray:
        """The entries (n, 2, SLOTS) at points (3, n) in the template's millimetres; 0 where they are not wanted."""
        out = np.zeros((wanted.size, 2, SLOTS), np.uint8)
        in_slabs(_carry, wanted.size, *self._words, points.reshape(3, -1), wanted.ravel(), out)
        return out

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


def likelihoods(entries: IntArray, codes: IntArray, densities: FloatArray) -> FloatArray:
    return sum_of_slots(densities[codes[:, None], labels_of(entries)] * priors_of(entries)) / np.float32(255)


def _half(entries: IntArray, which: int) -> IntArray:
    return entries.view(f"u{SLOTS}")[:, which].copy().view(np.uint8)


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
    (nx, ny, nz), count = shape, np.uint64(0)
    for index in range(np.uint64(first), np.uint64(stop)):
        if wanted[index]:
            x = min(abs(points[0, index]), nx - 1.001)
            y = min(max(points[1, index] - _BACK_MM, 0), ny - 1.001)
            z = min(max(points[2, index] - _BOTTOM_MM, 0), nz - 1.001)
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
def _carry(
    start: int, stop: int, words: IntArray, shape: Shape, points: FloatArray, wanted: BoolArray, out: IntArray
) -> None:
    found, within, corners = np.empty((_BLOCK, 2), np.uint64), np.empty((_BLOCK, 3)), np.empty(8, np.uint64)
    totals, met, words_out = np.zeros(256, np.float32), np.empty(8 * SLOTS, np.uint8), out.ravel().view(np.uint64)
    for first in range(start, stop, _BLOCK):
        for n in range(_locate(first, min(first + _BLOCK, stop), words, shape, points, wanted, found, within)):
            index, x, y, z = found[n, 0], within[n, 0], within[n, 1], within[n, 2]
            if not _fetch(words, shape, found[n, 1], corners):
                words_out[index] = corners[0]
                continue
            count = np.uint64(0)
            for corner in range(8):
                weight = (x if corner & 4 else 1 - x) * (y if corner & 2 else 1 - y) * (z if corner & 1 else 1 - z)
                for slot in range(SLOTS):
                    label, prior = _entry(corners[corner], slot)
                    if not prior:
                        break
                    if not totals[label]:
                        met[count], count = label, count + np.uint64(1)
                    totals[label] += (weight + 1e-6) * prior
            for slot in range(np.int64(count) if count < SLOTS else SLOTS):
                likeliest = met[0]
                for other in range(np.uint64(1), count):
                    likeliest = met[other] if totals[met[other]] > totals[likeliest] else likeliest
                out[index, 0, slot], out[index, 1, slot] = likeliest, totals[likeliest] + 0.5
                totals[likeliest] = 0
            for other in range(count if count > SLOTS else np.uint64(0)):
                totals[met[other]] = 0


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
