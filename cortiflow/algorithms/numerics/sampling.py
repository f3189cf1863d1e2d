"""Trilinear interpolation. Coordinates are in voxels; beyond the array the edge value continues."""

import math

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import Affine, BoolArray, Box, FloatArray, IntArray, Shape

_BLOCK = 512  # points, whose cells and weights stay in the first-level cache


@inline
def _between(low: np.float32, high: np.float32, weight: np.float32) -> np.float32:
    return low + weight * (high - low)


@inline
def _along_edge(ends: FloatArray, n: int, weight: np.float32) -> np.float32:
    return _between(ends[2 * n], ends[2 * n + 1], weight)


@kernel
def _blend(image: FloatArray, cells: IntArray, weights: FloatArray, edges: FloatArray, out: FloatArray) -> None:
    """Fetching the ends of each cell's four edges along z has a loop of its own, so that the blend vectorises."""
    flat, (a, b, c, d) = image.ravel(), (edges[0], edges[1], edges[2], edges[3])
    x, y, z = np.uint64(image.shape[1] * image.shape[2]), np.uint64(image.shape[2]), np.uint64(1)
    for n in range(out.size):
        at = np.uint64(cells[n])
        a[2 * n], a[2 * n + 1] = flat[at], flat[at + z]
        b[2 * n], b[2 * n + 1] = flat[at + y], flat[at + y + z]
        c[2 * n], c[2 * n + 1] = flat[at + x], flat[at + x + z]
        d[2 * n], d[2 * n + 1] = flat[at + x + y], flat[at + x + y + z]
    for n in range(out.size):
        wx, wy, wz = weights[0, n], weights[1, n], weights[2, n]
        near = _between(_along_edge(a, n, wz), _along_edge(b, n, wz), wy)
        far = _between(_along_edge(c, n, wz), _along_edge(d, n, wz), wy)
        out[n] = _between(near, far, wx)


@kernel
def _interpolate(images: FloatArray, block: FloatArray, count: int, out: FloatArray, first: int) -> None:
    """Fill out[:, first : first + count]. The block's coordinates are turned into weights."""
    cells = np.zeros(count, np.uint32)  # the first corner of each, as a flat index
    for axis in range(3):
        length, along = images.shape[axis + 1], block[axis]
        end, last_cell = np.float32(length - 1), np.float32(length - 2)
        for n in range(count):
            position = min(max(np.float32(0), along[n]), end)
            low = np.int32(min(position, last_cell))
            cells[n], along[n] = cells[n] * np.uint32(length) + np.uint32(low), position - np.float32(low)
    edges = np.empty((4, 2 * count), np.float32)
    for index in range(len(images)):
        _blend(images[index], cells, block, edges, out[index, first : first + count])


@kernel
def _sample(start: int, stop: int, images: FloatArray, points: FloatArray, out: FloatArray) -> None:
    block = np.empty((3, _BLOCK), np.float32)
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
    block = np.empty((3, rows * nz), np.float32)
    for first in range(start * ny, stop * ny, rows):
        last = min(first + rows, stop * ny)
        for row in range(first, last):
            for axis in range(3):
                origin, step = m[axis, 0] * (row // ny) + m[axis, 1] * (row % ny) + m[axis, 3], m[axis, 2]
                for k in range(np.uint64(nz)):
                    block[axis, np.uint64((row - first) * nz) + k] = origin + step * np.int32(k)
        _interpolate(images, block, (last - first) * nz, out, first * nz)


@kernel
def _sample_displaced(
    start: int, stop: int, images: FloatArray, stride: int, field: FloatArray, factor: np.float32, out: FloatArray
) -> None:
    _, _, ny, nz = field.shape
    rows = 1 + _BLOCK // nz
    block = np.empty((3, rows * nz), np.float32)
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
    in_slabs(_resample, shape[0], images, np.ascontiguousarray(to_image, np.float64), tuple(map(int, shape)), out)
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


def grid_points(matrix: Affine, shape: Shape) -> FloatArray:
    """Where `matrix` takes each voxel of a grid: (3, x, y, z)."""
    i, j, k = np.ix_(*(np.arange(length, dtype=np.float32) for length in shape))
    points = np.empty((3, *shape), np.float32)
    for along, row in zip(points, matrix[:3].astype(np.float32), strict=True):
        np.add(row[0] * i + row[1] * j + row[3], row[2] * k, out=along)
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


def scaling(factors: float | tuple[float, ...] | FloatArray, offsets: float | FloatArray = 0.0) -> Affine:
    """The affine of `factors * point + offsets`."""
    matrix = np.diag([*np.broadcast_to(factors, 3), 1.0])
    matrix[:3, 3] = offsets
    return matrix


def box_affine(box: Box) -> Affine:
    """From the voxels of `array[box]` to those of `array`."""
    return scaling(1.0, np.array([part.start for part in box], float))
