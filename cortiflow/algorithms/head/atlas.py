"""The probabilities of every structure, and of CSF, skull, soft tissue, eyes and air."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.lanes import prefetch
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

SLOTS = 4  # labels that may lie at one place
CORNER_MM = np.array([0.0, -134.0, -72.0])
_AHEAD = 8  # points
_BACK_MM, _BOTTOM_MM = map(float, CORNER_MM[1:])


@dataclass(frozen=True)
class Atlas:
    """On the template's 1 mm grid. It is symmetric, so only the right half is kept."""

    entries: IntArray  # (x, y, z, 2, SLOTS): labels without sides, the likeliest first; and their priors in 255ths

    def at(self, points: FloatArray, wanted: BoolArray) -> IntArray:
        """The entries (n, 2, SLOTS) at points (3, n) in the template's millimetres; 0 where they are not wanted."""
        out = np.zeros((wanted.size, 2, SLOTS), np.uint8)
        in_slabs(_carry, wanted.size, self.entries, points.reshape(3, -1), wanted.ravel(), out)
        return out

    def pull(self, points: FloatArray, codes: IntArray, densities: FloatArray) -> FloatArray:
        """At each point, the slope of the log likelihood along x, y and z, and its squared length."""
        out = np.zeros((4, codes.size), np.float32)
        in_slabs(_pull, codes.size, self.entries, points.reshape(3, -1), codes.ravel(), densities, out)
        return out.reshape(4, *codes.shape)


@inline
def _cell(entries: IntArray, points: FloatArray, index: int) -> tuple[int, float, float, float]:
    """The first of the eight voxels around a point, and where the point lies among them."""
    nx, ny, nz, _, _ = entries.shape
    x = min(abs(points[0, index]), nx - 1.001)
    y = min(max(points[1, index] - _BACK_MM, 0), ny - 1.001)
    z = min(max(points[2, index] - _BOTTOM_MM, 0), nz - 1.001)
    return (int(x) * ny + int(y)) * nz + int(z), x - int(x), y - int(y), z - int(z)


@inline
def _corner(entries: IntArray, cell: int, corner: int) -> int:
    return 2 * SLOTS * (cell + ((corner >> 2) * entries.shape[1] + (corner >> 1 & 1)) * entries.shape[2] + (corner & 1))


@inline
def _ask_ahead(entries: IntArray, points: FloatArray, index: int) -> None:
    """The atlas is larger than the processor's cache, and each point needs four rows of it."""
    cell, _, _, _ = _cell(entries, points, min(index + _AHEAD, points.shape[1] - 1))
    for corner in range(0, 8, 2):
        prefetch(entries, _corner(entries, cell, corner))


@inline
def _is_uniform(entries: IntArray, words: IntArray, cell: int) -> bool:
    """`words` are the entries as one number for each voxel."""
    first, differences = words[np.uint64(cell)], np.uint64(0)
    for corner in range(1, 8):
        differences |= first ^ words[np.uint64(_corner(entries, cell, corner) // (2 * SLOTS))]
    return not differences


@kernel
def _carry(start: int, stop: int, entries: IntArray, points: FloatArray, wanted: BoolArray, out: IntArray) -> None:
    flat, totals, met = entries.ravel(), np.zeros(256, np.float32), np.empty(8 * SLOTS, np.uint8)
    words, words_out = flat.view(np.uint64), out.ravel().view(np.uint64)
    for index in range(start, stop):
        if not wanted[index]:
            continue
        _ask_ahead(entries, points, index)
        cell, x, y, z = _cell(entries, points, index)
        if _is_uniform(entries, words, cell):
            words_out[index] = words[cell]
            continue
        count = 0
        for corner in range(8):
            at = np.uint64(_corner(entries, cell, corner))
            weight = (x if corner & 4 else 1 - x) * (y if corner & 2 else 1 - y) * (z if corner & 1 else 1 - z) + 1e-6
            for slot in range(SLOTS):
                label, prior = flat[at + np.uint64(slot)], flat[at + np.uint64(SLOTS + slot)]
                if not prior:
                    break
                if not totals[label]:
                    met[count], count = label, count + 1
                totals[label] += weight * prior
        for slot in range(min(count, SLOTS)):
            likeliest = met[0]
            for other in range(1, count):
                likeliest = met[other] if totals[met[other]] > totals[likeliest] else likeliest
            out[index, 0, slot], out[index, 1, slot] = likeliest, totals[likeliest] + 0.5
            totals[likeliest] = 0
        for other in range(count):
            totals[met[other]] = 0


@kernel
def _pull(
    start: int,
    stop: int,
    entries: IntArray,
    points: FloatArray,
    codes: IntArray,
    densities: FloatArray,
    out: FloatArray,
) -> None:
    flat, at_corners = entries.ravel(), np.empty(8, np.float32)
    words = flat.view(np.uint64)
    for index in range(start, stop):
        code = codes[index]
        if not code:
            continue
        _ask_ahead(entries, points, index)
        cell, x, y, z = _cell(entries, points, index)
        if _is_uniform(entries, words, cell):
            continue
        for corner in range(8):
            at, total = np.uint64(_corner(entries, cell, corner)), np.float32(0)
            for slot in range(SLOTS):
                total += densities[code, flat[at + np.uint64(slot)]] * np.float32(flat[at + np.uint64(SLOTS + slot)])
            at_corners[corner] = total
        a, b, c, d, e, f, g, h = at_corners
        ab, cd, ef, gh = a + z * (b - a), c + z * (d - c), e + z * (f - e), g + z * (h - g)
        near, far = ab + y * (cd - ab), ef + y * (gh - ef)
        scale = 1 / (near + x * (far - near))
        along_x = (far - near) * scale * (1 if points[0, index] >= 0 else -1)
        along_y = ((cd - ab) * (1 - x) + (gh - ef) * x) * scale
        along_z = (((b - a) * (1 - y) + (d - c) * y) * (1 - x) + ((f - e) * (1 - y) + (h - g) * y) * x) * scale
        out[0, index], out[1, index], out[2, index] = along_x, along_y, along_z
        out[3, index] = along_x * along_x + along_y * along_y + along_z * along_z
