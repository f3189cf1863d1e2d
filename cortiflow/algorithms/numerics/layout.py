"""Memory order. NIfTI runs fastest along the first axis, and our kernels along the last."""

import numpy as np

from cortiflow.algorithms.numerics.threads import in_slabs

_PAD = 16


def contiguous(volume: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """`np.ascontiguousarray`, but a slice at a time: transposing a whole volume misses the cache at every voxel."""
    fastest = int(np.argmin(np.abs(volume.strides)))
    if fastest == 2:
        return np.ascontiguousarray(volume, dtype)
    out = np.empty(volume.shape, dtype or volume.dtype)
    sources, targets = np.moveaxis(volume, 1 - fastest, 0), np.moveaxis(out, 1 - fastest, 0)

    def copy(start: int, stop: int) -> None:
        # Columns of 256 voxels would all fall on the same few lines of the cache, so they are padded.
        rows, columns = sources.shape[1:]
        buffer = np.empty((rows + _PAD, columns), volume.dtype, order="F")[:rows]
        for index in range(start, stop):
            buffer[...] = sources[index]
            targets[index] = buffer

    in_slabs(copy, len(sources))
    return out


def in_file_order(volume: np.ndarray) -> np.ndarray:
    return contiguous(volume.T).T if volume.ndim == 3 else volume
