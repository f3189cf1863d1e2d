"""Memory order. NIfTI runs fastest along the first axis, and our kernels along the last."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.lanes import WIDTH
from cortiflow.algorithms.numerics.shuffles import transpose_tile
from cortiflow.algorithms.numerics.threads import in_slabs

_PAD = 16
_AT_ONCE = 4  # slices: memory is read faster in longer pieces


@kernel
def transpose(
    source: np.ndarray,
    start: int,
    stride: int,
    rows: int,
    columns: int,
    target: np.ndarray,
    to: int,
    target_stride: int,
) -> None:
    """Copy rows of one flat array into columns of another."""
    if min(rows, columns) < WIDTH:
        for row in range(rows):
            for column in range(columns):
                target[to + column * target_stride + row] = source[start + row * stride + column]
        return
    for across in range(0, columns, WIDTH):
        for down in range(0, rows, WIDTH):
            row, column = min(down, rows - WIDTH), min(across, columns - WIDTH)  # the last tile overlaps
            here, there = start + row * stride + column, to + column * target_stride + row
            transpose_tile(source, here, stride, target, there, target_stride)


def contiguous(volume: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """`np.ascontiguousarray`, but a slice at a time: transposing a whole volume misses the cache at every voxel."""
    fastest, kind = int(np.argmin(np.abs(volume.strides))), np.dtype(dtype or volume.dtype)
    if fastest == 2 or kind.itemsize > 8:
        return np.ascontiguousarray(volume, dtype)
    out, raw = np.empty(volume.shape, kind), f"u{kind.itemsize}"
    sources, target = volume.transpose(1 - fastest, 2, fastest), out.view(raw).ravel()
    (_, rows, columns), steps = sources.shape, (out.shape[1] * out.shape[2], out.shape[2])

    def copy(start: int, stop: int) -> None:
        # Rows of 256 voxels would all fall on the same few lines of the cache, so they are padded.
        buffer = np.empty((rows, _AT_ONCE * columns + _PAD), kind)
        flat, stride = buffer.view(raw).ravel(), buffer.shape[1]
        slices = buffer[:, :-_PAD].reshape(rows, _AT_ONCE, columns).transpose(1, 0, 2)
        for first in range(start, stop, _AT_ONCE):
            count = min(_AT_ONCE, stop - first)
            slices[:count] = sources[first : first + count]
            for n in range(count):
                to = (first + n) * steps[1 - fastest]
                transpose(flat, n * columns, stride, rows, columns, target, to, steps[fastest])

    in_slabs(copy, len(sources))
    return out


def in_file_order(volume: np.ndarray) -> np.ndarray:
    return contiguous(volume.T).T if volume.ndim == 3 else volume
