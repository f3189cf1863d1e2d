"""Trilinear interpolation. Coordinates are in voxels; beyond the array the edge value continues."""

import math

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel, subroutine
from cortiflow.algorithms.numerics.lanes import IN_ORDER, WIDTH, Lanes, load, store
from cortiflow.algorithms.numerics.shuffles import load_pairs
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import Affine, BoolArray, Box, FloatArray, Shape

_BLOCK = 512  # points, whose cells and weights stay in the first-level cache


@inline
def _between(low: Lanes, high: Lanes, weight: Lanes) -> Lanes:
    return low + weight * (high - low)


@inline
def _along_edge(ends: tuple[Lanes, Lanes], weight: Lanes) -> Lanes:
    return _between(ends[0], ends[1], weight)


@kernel
def _interpolate(images: FloatArray, block: FloatArray, count: int, out: FloatArray, first: int) -> None:
    """Fill out[:, first : first + count]. The block's coordinates are turned into weights; it has WIDTH to spare."""
    cells = np.zeros(count + WIDTH, np.uint32)  # the first corner of each, as a flat index
    for axis in range(3):
        length, along = images.shape[axis + 1], block[axis]
        end, last_cell = np.float32(length - 1), np.float32(length - 2)
        for n in range(count):
            position = min(max(np.float32(0), along[n]), end)
            low = np.int32(min(position, last_cell))
            cells[n], along[n] = cells[n] * np.uint32(length) + np.uint32(low), position - np.float32(low)
    (_, nx, ny, nz), room = images.shape, block.shape[1]
    for index in range(len(images)):
        a, b = index * nx * ny * nz, (index * nx + 1) * ny * nz
        for n in range(0, count, WIDTH):
            x, y, z = load(block, n), load(block, room + n), load(block, 2 * room + n)
            near = _between(
                _along_edge(load_pairs(images, cells, n, a), z), _along_edge(load_pairs(images, cells, n, a + nz), z), y
            )
            far = _between(
                _along_edge(load_pairs(images, cells, n, b), z), _along_edge(load_pairs(images, cells, n, b + nz), z), y
            )
            values = _between(near, far, x)
            if n + WIDTH <= count:
                store(out, index * out.shape[1] + first + n, values)
            else:
                for lane in range(count - n):
                    out[index, first + n + lane] = values[lane]


@kernel
def _sample(start: int, stop: int, images: FloatArray, points: FloatArray, out: FloatArray) -> None:
    block = np.zeros((3, _BLOCK + WIDTH), np.float32)
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        for axis in range(3):
            for n in range(count):
                block[axis, n] = points[axis, np.uint64(first + n)]
        _interpolate(images, block, count, out, first)


@kernel
def _resample(start: int, stop: int, images: FloatArray, m: Affine, shape: Shape, out: FloatArray) -> None:
    _, ny, nz = shape
    rows = 1 + _BLOCK // nz
    block = np.zeros((3, rows * nz + WIDTH), np.float32)
    for first in range(start * ny, stop * ny, rows):
        last = min(first + rows, stop * ny)
        for row in range(first, last):
            for axis in range(3):
                origin, step = m[axis, 0] * (row // ny) + m[axis, 1] * (row % ny) + m[axis, 3], m[axis, 2]
                for k in range(np.uint64(nz)):
                    block[axis, np.uint64((row - first) * nz) + k] = origin + step * np.int32(k)
        _interpolate(images, block, (last - first) * nz, out, first * nz)


@subroutine
def _cell(position: float, length: int) -> tuple[np.uint64, np.float32]:
    position = min(max(position, 0.0), length - 1.0)
    return np.uint64(min(int(position), length - 2)), np.float32(position - min(int(position), length - 2))


@kernel
def _rescale(start: int, stop: int, images: FloatArray, m: Affine, shape: Shape, out: FloatArray) -> None:
    """`_resample` where the axes stay parallel, so that whole rows can be blended."""
    (count, nx, ny, nz), one, width = images.shape, np.uint64(1), shape[2]
    cells, shares, line = np.empty(width, np.uint64), np.empty(width, np.float32), np.empty(nz, np.float32)
    rows, made_for = np.empty((ny, width), np.float32), np.full(ny, -1)  # blended along the first and the last axis
    for k in range(width):
        cells[k], shares[k] = _cell(m[2, 2] * k + m[2, 3], nz)
    for plane in range(count * (stop - start)):
        index, i = plane // (stop - start), start + plane % (stop - start)
        a, x = _cell(m[0, 0] * i + m[0, 3], nx)
        for j in range(shape[1]):
            b, y = _cell(m[1, 1] * j + m[1, 3], ny)
            for row in range(b, b + np.uint64(2)):
                if made_for[row] != plane:
                    made_for[row] = plane
                    for k in range(nz):
                        line[k] = _between(images[index, a, row, k], images[index, a + one, row, k], x)
                    for k in range(width):
                        rows[row, k] = _between(line[cells[k]], line[cells[k] + one], shares[k])
            to = np.uint64((i * shape[1] + j) * width)
            for k in range(np.uint64(width)):
                out[index, to + k] = _between(rows[b, k], rows[b + one, k], y)


@kernel
def _sample_displaced(
    start: int, stop: int, images: FloatArray, stride: int, field: FloatArray, factor: np.float32, out: FloatArray
) -> None:
    _, _, ny, nz = field.shape
    rows = 1 + _BLOCK // nz
    block = np.zeros((3, rows * nz + WIDTH), np.float32)
    for first in range(start * ny, stop * ny, rows):
        last = min(first + rows, stop * ny)
        for row in range(first, last):
            i, j = divmod(row, ny)
            for axis in range(3):
                origin, step = np.float32(stride * (i, j, 0)[axis]), np.float32(stride * (axis == 2))
                for k in range(np.uint64(nz)):
                    own = origin + step * np.float32(np.int32(k))
                    block[axis, np.uint64((row - first) * nz) + k] = own + factor * field[axis, i, j, k]
        _interpolate(images, block, (last - first) * nz, out, first * nz)


def _as_stack(image: FloatArray | BoolArray) -> FloatArray:
    stack: np.ndarray = image.reshape(-1, *image.shape[-3:])
    if 1 in image.shape[-3:]:  # a cell needs two corners along each axis
        stack = np.broadcast_to(stack, (len(stack), *np.maximum(image.shape[-3:], 2))).copy()
    return np.ascontiguousarray(stack, np.float32)


def _is_parallel(matrix: Affine) -> bool:
    """But for rounding."""
    return bool(np.abs(matrix[:3, :3] * (1 - np.eye(3))).max() < 1e-9)


def sample(image: FloatArray | BoolArray, coordinates: FloatArray) -> FloatArray:
    """The image, or each of a stack (n, x, y, z), at `coordinates` of shape (3, ...)."""
    images, points = _as_stack(image), np.ascontiguousarray(coordinates, np.float32).reshape(3, -1)
    out = np.empty((len(images), points.shape[1]), np.float32)
    if out.size < 100_000:  # waking a thread would take longer than the work
        _sample(0, points.shape[1], images, points, out)
    else:
        in_slabs(_sample, points.shape[1], images, points, out)
    return out.reshape(*image.shape[:-3], *coordinates.shape[1:])


def resample(image: FloatArray | BoolArray, to_image: Affine, shape: Shape) -> FloatArray:
    """The image, or each of a stack, on a grid of `shape`, whose voxels `to_image` maps to the image's."""
    images = _as_stack(image)
    out = np.empty((len(images), math.prod(shape)), np.float32)
    method = _rescale if _is_parallel(to_image) else _resample
    in_slabs(method, shape[0], images, np.ascontiguousarray(to_image, np.float64), tuple(map(int, shape)), out)
    return out.reshape(*image.shape[:-3], *shape)


def sample_displaced(image: FloatArray, field: FloatArray, factor: float, stride: int = 1) -> FloatArray:
    """The image, or each of a stack, at `stride * v + factor * field[:, v]` for each voxel v of the field."""
    images, shape = _as_stack(image), field.shape[1:]
    out = np.empty((len(images), math.prod(shape)), np.float32)
    field = np.ascontiguousarray(field, np.float32)
    in_slabs(_sample_displaced, shape[0], images, stride, field, np.float32(factor), out)
    return out.reshape(*image.shape[:-3], *shape)


@kernel
def _transform(m: Affine, points: FloatArray, out: FloatArray) -> None:
    for axis in range(3):
        a, b, c, d = m[axis, 0], m[axis, 1], m[axis, 2], m[axis, 3]
        for index in range(points.shape[1]):
            out[axis, index] = a * points[0, index] + b * points[1, index] + c * points[2, index] + d


def transform(matrix: Affine, points: FloatArray) -> FloatArray:
    """Apply an affine to points of shape (3, ...)."""
    flat = np.ascontiguousarray(points).reshape(3, -1)
    out = np.empty_like(flat)
    _transform(np.ascontiguousarray(matrix, points.dtype), flat, out)
    return out.reshape(points.shape)


def transform_rows(matrix: Affine, vertices: FloatArray) -> FloatArray:
    """The same for points (n, 3)."""
    return np.ascontiguousarray(transform(matrix, vertices.T).T)


@kernel
def _add_grid(start: int, stop: int, m: Affine, first_plane: int, displacement: FloatArray, out: FloatArray) -> None:
    """A `displacement` of one row stands for all."""
    (_, _, ny, nz), flat, moves = out.shape, out.ravel(), displacement.ravel()
    for axis in range(3):
        for i in range(start, stop):
            for j in range(ny):
                origin = m[axis, 0] * np.float32(i + first_plane) + m[axis, 1] * np.float32(j) + m[axis, 3]
                row, step = ((axis * out.shape[1] + i) * ny + j) * nz, m[axis, 2]
                source = row if moves.size == flat.size else 0
                for k in range(0, nz - WIDTH + 1, WIDTH):
                    store(flat, row + k, origin + step * (load(IN_ORDER, 0) + k) + load(moves, source + k))
                for k in range(nz - nz % WIDTH, nz):
                    at = np.uint64(k)
                    flat[np.uint64(row) + at] = origin + step * np.float32(k) + moves[np.uint64(source) + at]


def grid_points(matrix: Affine, shape: Shape, first_plane: int = 0) -> FloatArray:
    """Where `matrix` takes each voxel of a grid: (3, x, y, z)."""
    points, unmoved = np.empty((3, *shape), np.float32), np.zeros((1, 1, 1, shape[2]), np.float32)
    _add_grid(0, int(shape[0]), np.array(matrix, np.float32, order="C"), first_plane, unmoved, points)
    return points


def add_grid_points(matrix: Affine, displacement: FloatArray, into: FloatArray | None = None) -> FloatArray:
    """`grid_points` plus a displacement (3, x, y, z), which may itself take the result as `into`."""
    moves = np.ascontiguousarray(displacement, np.float32)
    points = np.empty_like(moves) if into is None else into
    in_slabs(_add_grid, moves.shape[1], np.array(matrix, np.float32, order="C"), 0, moves, points)
    return points


def within(coordinates: FloatArray, shape: Shape) -> BoolArray:
    """Which points lie in the field of view of an array of `shape`."""
    inside = np.ones(coordinates.shape[1:], bool)
    for along, length in zip(coordinates, shape, strict=True):
        inside &= (along >= -0.5) & (along <= length - 0.5)
    return inside


def nearest(labels: np.ndarray, coordinates: FloatArray) -> np.ndarray:
    """The label of the voxel nearest to each point."""
    index = np.zeros(coordinates.shape[1:], np.intp)
    for along, length in zip(coordinates, labels.shape, strict=True):
        index *= length
        index += np.clip(np.rint(along), 0, length - 1).astype(np.int32)
    return labels.take(index)


def resample_labels(labels: np.ndarray, to_labels: Affine, shape: Shape) -> np.ndarray:
    """`nearest` on a whole grid, without holding all its coordinates."""
    if _is_parallel(to_labels):
        for axis in (2, 1, 0):
            along = np.float32(to_labels[axis, axis]) * np.arange(shape[axis], dtype=np.float32)
            labels = labels.take(np.rint(along + np.float32(to_labels[axis, 3])).astype(int), axis, mode="clip")
        return labels
    out = np.empty(shape, labels.dtype)

    def fill(start: int, stop: int) -> None:
        for plane in range(start, stop):
            out[plane] = nearest(labels, grid_points(to_labels, (1, *shape[1:]), plane))[0]

    in_slabs(fill, shape[0])
    return out


def scaling(factors: float | tuple[float, ...] | FloatArray, offsets: float | FloatArray = 0.0) -> Affine:
    """The affine of `factors * point + offsets`."""
    matrix = np.diag([*np.broadcast_to(factors, 3), 1.0])
    matrix[:3, 3] = offsets
    return matrix


def box_affine(box: Box) -> Affine:
    """From the voxels of `array[box]` to those of `array`."""
    return scaling(1.0, np.array([part.start for part in box], float))
