"""Find the places where a mesh passes through itself."""

from typing import Any

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, across, bits, load, load_four
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.surface.mesh import between, corners_of
from cortiflow.algorithms.surface.vectors import cross, dot
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_CELL = 2.0  # of the hash grid, in the vertices' unit: two or three faces long
_LOW, _HIGH, _NORMAL, _LEVEL, _FIELDS = 0, 3, 6, 9, 10  # of a face's record: its bounds in cells, and its plane
_DIRECTION = np.array([1, 1, 1, 0], np.float32)  # of a plane, without its level
_MARGIN = 1e-3  # from that plane; more than rounding
Frame = tuple[float, int, int]  # where the cells start on all axes, and the strides of their numbers along x and y
_Hash = tuple[int, int, int]  # those strides, and the mask that turns a cell's number into its bucket's


@subroutine
def _pierces(vertices: FloatArray, faces: IntArray, one: int, other: int) -> bool:
    """Whether an edge of one face passes through the other (Moller and Trumbore 1997)."""
    a, b, c = corners_of(faces, other)
    ab, ac = between(vertices, a, b), between(vertices, a, c)
    for corner in range(3):
        start, end = np.uint32(faces[one, corner]), np.uint32(faces[one, corner - 1])
        if start in (a, b, c) or end in (a, b, c):
            continue
        edge, offset = between(vertices, start, end), between(vertices, a, start)
        p, q = cross(edge, ac), cross(offset, ab)
        scale = dot(ab, p)
        if abs(scale) > 1e-14:
            u, v, t = dot(offset, p) / scale, dot(edge, q) / scale, dot(ac, q) / scale
            if u >= 0 and v >= 0 and u + v <= 1 and 0 <= t <= 1:
                return True
    return False


@kernel
def _records(vertices: FloatArray, faces: IntArray, origin: float) -> FloatArray:
    records = np.empty((len(faces), _FIELDS), np.float32)
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        normal = cross(between(vertices, a, b), between(vertices, a, c))
        scale, level = 1 / (np.sqrt(dot(normal, normal)) + 1e-30), 0.0
        for axis in range(3):
            p, q, r = vertices[a, axis], vertices[b, axis], vertices[c, axis]
            records[face, _LOW + axis] = (min(p, q, r) - origin) * (1 / _CELL)
            records[face, _HIGH + axis] = (max(p, q, r) - origin) * (1 / _CELL)
            records[face, _NORMAL + axis], level = normal[axis] * scale, level + normal[axis] * scale * p
        records[face, _LEVEL] = level
    return records


@subroutine
def _bucket(i: float, j: float, k: float, hashing: _Hash) -> Any:
    return np.uint32(int(i) * hashing[0] + int(j) * hashing[1] + int(k) & hashing[2])


@kernel
def _entries(records: FloatArray, hashing: _Hash) -> tuple[IntArray, IntArray]:
    """A bucket and a face for each cell that the face's bounds touch."""
    count = 0
    for face in range(len(records)):
        cells = 1
        for axis in range(3):
            cells *= int(records[face, _HIGH + axis]) - int(records[face, _LOW + axis]) + 1
        count += cells
    buckets, owners, entry = np.empty(count, np.uint32), np.empty(count, np.uint32), np.uint64(0)
    for face in range(len(records)):
        for i in range(int(records[face, _LOW]), int(records[face, _HIGH]) + 1):
            for j in range(int(records[face, _LOW + 1]), int(records[face, _HIGH + 1]) + 1):
                for k in range(int(records[face, _LOW + 2]), int(records[face, _HIGH + 2]) + 1):
                    buckets[entry], owners[entry], entry = _bucket(i, j, k, hashing), face, entry + np.uint64(1)
    return buckets, owners


@kernel
def _by_bucket(buckets: IntArray, owners: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """Where each bucket's faces start, and the faces."""
    starts, members = np.zeros(count + 2, np.uint32), np.empty_like(owners)
    for bucket in buckets:
        starts[bucket + np.uint64(2)] += 1
    for bucket in range(count):
        starts[bucket + 2] += starts[bucket + 1]
    for entry in range(len(buckets)):
        place = buckets[entry] + np.uint64(1)
        members[starts[place]] = owners[entry]
        starts[place] += 1
    return starts, members


@kernel
def _mark_members(
    cells: IntArray, mask: int, starts: IntArray, members: IntArray, names: IntArray, marked: BoolArray
) -> None:
    for cell in cells:
        for entry in range(starts[cell & mask], starts[(cell & mask) + 1]):
            marked[names[members[entry]]] = True


@subroutine
def _may_cross(
    vertices: FloatArray, faces: IntArray, records: FloatArray, face: int, others: FloatArray, at: int, alike: float
) -> int:
    """A bit for each of WIDTH others that looks another way, overlaps the face's bounds, and has it on both sides."""
    room = others.shape[1]
    x, y, z = (
        load(others, _NORMAL * room + at),
        load(others, (_NORMAL + 1) * room + at),
        load(others, (_NORMAL + 2) * room + at),
    )
    near = x * records[face, _NORMAL] + y * records[face, _NORMAL + 1] + z * records[face, _NORMAL + 2] <= alike
    if not bits(near):
        return 0
    for axis in range(3):
        near &= load(others, (_LOW + axis) * room + at) <= records[face, _HIGH + axis]
        near &= load(others, (_HIGH + axis) * room + at) >= records[face, _LOW + axis]
    level, above, below = load(others, _LEVEL * room + at), 0, 0
    for corner in corners_of(faces, face):
        height = x * vertices[corner, 0] + y * vertices[corner, 1] + z * vertices[corner, 2] - level
        above, below = above | bits(height > -_MARGIN), below | bits(height < _MARGIN)
    return bits(near) & above & below


@subroutine
def _all_alike(records: FloatArray, members: IntArray, first: int, stop: int, alike: float) -> bool:
    """Whether these faces' normals lie within half that angle of their mean, so that no two are further apart."""
    total = load_four(records, 0) * 0
    for entry in range(first, stop):
        total += load_four(records, members[entry] * _FIELDS + _NORMAL)
    total *= load_four(_DIRECTION, 0)
    least = np.float32(np.inf)
    for entry in range(first, stop):
        least = min(least, across(total * load_four(records, members[entry] * _FIELDS + _NORMAL)))
    return bool(least > np.sqrt(across(total * total) * (1 + alike) / 2))


@kernel
def _crossings(
    first: int,
    stop: int,
    mesh: tuple[FloatArray, IntArray, FloatArray],
    suspects: BoolArray,
    lists: tuple[IntArray, IntArray, _Hash],
    fullest: int,
    alike: float,
    crossed: BoolArray,
) -> None:
    """Test the pairs of faces in each of a range of buckets, if the overlap of their bounds starts there."""
    (vertices, faces, records), (starts, members, hashing) = mesh, lists
    others, listed = np.zeros((_FIELDS, fullest + WIDTH), np.float32), np.empty(fullest, np.uint32)
    for bucket in range(first, stop):
        count, clear = np.int64(starts[bucket + 1] - starts[bucket]), 0
        if count < 2 or _all_alike(records, members, starts[bucket], starts[bucket + 1], alike):
            continue
        last = count
        for entry in range(starts[bucket], starts[bucket + 1]):  # the suspects go last, and meet all before them
            if suspects[members[entry]]:
                listed[last - 1], last = members[entry], last - 1
            else:
                listed[clear], clear = members[entry], clear + 1
        for n in range(count if clear < count else 0):
            for field in range(_FIELDS):
                others[field, n] = records[listed[n], field]
        for n in range(clear, count):
            face = listed[n]
            for at in range(0, n, WIDTH):
                near = _may_cross(vertices, faces, records, face, others, at, alike)
                for lane in range(min(WIDTH, n - at) if near else 0):
                    if near >> lane & 1:
                        other = listed[at + lane]
                        i, j = max(records[face, 0], records[other, 0]), max(records[face, 1], records[other, 1])
                        if _bucket(i, j, max(records[face, 2], records[other, 2]), hashing) == bucket and (
                            _pierces(vertices, faces, face, other) or _pierces(vertices, faces, other, face)
                        ):
                            crossed[face] = crossed[other] = True


class FaceGrid:
    """The faces of a mesh, or the `chosen` ones, by the cells that they touch when it is made."""

    def __init__(self, vertices: FloatArray, faces: IntArray, frame: Frame, chosen: IntArray | None = None) -> None:
        self._chosen = np.arange(len(faces)) if chosen is None else chosen
        faces = faces if chosen is None else faces.take(chosen, axis=0)
        self._mesh = (vertices, faces, records := _records(vertices, faces, frame[0]))
        self._hashing = (*frame[1:], 2 ** (2 * len(faces)).bit_length() - 1)
        self._starts, self._members = _by_bucket(*_entries(records, self._hashing), self._hashing[2] + 1)

    def mark(self, cells: IntArray, marked: BoolArray) -> None:
        """Mark the faces in these cells, and perhaps some more."""
        _mark_members(cells, self._hashing[2], self._starts, self._members, self._chosen, marked)

    def crossing(self, suspects: BoolArray, alike: float) -> IntArray:
        """The faces of the crossing pairs that include a suspect, and whose normals' cosine is at most `alike`."""
        crossed, lists = np.zeros(len(self._chosen), bool), (self._starts, self._members, self._hashing)
        fullest = int(np.diff(self._starts).max())
        in_slabs(_crossings, self._hashing[2] + 1, self._mesh, suspects[self._chosen], lists, fullest, alike, crossed)
        return self._chosen[crossed]


def frame_of(vertices: FloatArray) -> Frame:
    ny, nz = (int(np.ptp(vertices[:, axis]) / _CELL) + 2 for axis in (1, 2))
    return float(vertices.min()), ny * nz, nz


def cells_of(vertices: FloatArray, faces: IntArray, frame: Frame) -> IntArray:
    return _entries(_records(vertices, faces, frame[0]), (*frame[1:], 2**32 - 1))[0]


def crossing_faces(vertices: FloatArray, faces: IntArray) -> BoolArray:
    """Which faces cross another."""
    vertices, crossed = np.ascontiguousarray(vertices, np.float64), np.zeros(len(faces), bool)
    grid = FaceGrid(vertices, np.ascontiguousarray(faces, np.int32), frame_of(vertices))
    crossed[grid.crossing(~crossed, 2.0)] = True
    return crossed
