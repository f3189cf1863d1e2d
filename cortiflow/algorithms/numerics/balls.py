"""Dilation by a ball, on 64 voxels at a time: each is one bit of a word."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.types import BoolArray, IntArray, Spacing

_BITS = 64
_ONE, _LAST = np.uint64(1), np.uint64(_BITS - 1)
_BLOCK = 1024  # words, which stay in the first-level cache


def near(mask: BoolArray, radius_mm: float, spacing: Spacing) -> BoolArray:
    """The voxels whose centres lie within the radius of one in the mask."""
    heights = _half_heights(radius_mm, spacing)
    (nx, ny, nz), (reach_x, reach_y), reach_z = mask.shape, np.array(heights.shape) // 2, int(heights.max())
    # Empty margins let the volume be shifted as one row of words.
    rows, words = ny + reach_y, -(-(nz + reach_z) // _BITS)
    packed = np.zeros((nx + 2 * reach_x + 2, rows, words), "<u8")
    packed.view(np.uint8)[reach_x + 1 : reach_x + 1 + nx, :ny, : -(-nz // 8)] = np.packbits(mask, 2, "little")
    source, grown = packed.ravel(), np.zeros(nx * rows * words, "<u8")
    for height in range(reach_z, -1, -1):  # the ball's tallest columns enter first, and so are lengthened most often
        x, y = np.nonzero(heights == height)
        _add_columns(source, ((x + 1) * rows + y - reach_y) * words, grown, height > 0)
    return np.unpackbits(grown.view(np.uint8).reshape(nx, rows, -1)[:, :ny], 2, nz, "little").view(bool)


def _half_heights(radius_mm: float, spacing: Spacing) -> IntArray:
    """For each column of the ball along the last axis, the voxels on either side of its middle; -1 if it has none."""
    reaches = [int(radius_mm / size) + 1 for size in spacing]
    x, y, z = np.ix_(
        *(
            ((np.arange(-reach, reach + 1) * size) ** 2).astype(np.float32)
            for reach, size in zip(reaches, spacing, strict=True)
        )
    )
    return (np.count_nonzero(x + y + z <= radius_mm**2, axis=2) - 1) // 2


@kernel
def _add_columns(source: IntArray, shifts: IntArray, grown: IntArray, lengthen: bool) -> None:
    for first in range(0, grown.size, _BLOCK):
        block = grown[first : first + _BLOCK]
        for shift in shifts:
            for n in range(np.uint64(block.size)):
                block[n] |= source[np.uint64(first + shift) + n]
    if lengthen:
        before = np.uint64(0)
        for n in range(np.uint64(grown.size)):
            word, after = grown[n], grown[n + _ONE] if n + _ONE < grown.size else np.uint64(0)
            grown[n], before = word | word << _ONE | word >> _ONE | before >> _LAST | after << _LAST, word
