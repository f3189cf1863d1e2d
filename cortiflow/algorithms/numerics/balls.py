"""Dilation by a ball, on 64 voxels at a time: each is one bit of a word."""

import numpy as np

from cortiflow.algorithms.types import BoolArray, IntArray, Spacing

_BITS = 64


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
        for x, y in np.argwhere(heights == height):
            grown |= source[((x + 1) * rows + y - reach_y) * words :][: grown.size]
        grown = _lengthened(grown) if height else grown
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


def _lengthened(words: np.ndarray) -> np.ndarray:
    longer = words | words << 1 | words >> 1
    longer[1:] |= words[:-1] >> _BITS - 1
    longer[:-1] |= words[1:] << _BITS - 1
    return longer
