"""Binary morphology with balls measured in millimetres."""

import cc3d
import edt
import numpy as np

from cortiflow.algorithms.numerics.balls import near
from cortiflow.algorithms.numerics.flood import flood, flood_from_edge
from cortiflow.algorithms.numerics.separable import separable
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import BoolArray, Box, FloatArray, IntArray, Spacing

_ROUNDING_MM = 1e-3  # a voxel at exactly the radius is in the ball, whatever the header's last digit


def distance_to(mask: BoolArray, spacing: Spacing, limit_mm: float | None = None) -> FloatArray:
    """Millimetres from each voxel's centre to the nearest in `mask`. Holding them at a small limit is quicker."""
    if limit_mm is not None:
        costs = [(np.arange(int(limit_mm / size) + 1) * size) ** 2 for size in spacing]
        squared = separable(voxelwise(lambda part: ~part * np.float32(limit_mm**2), mask), costs, lowest=True)
        return np.sqrt(squared, out=squared)
    if not mask.any():
        return np.full(mask.shape, np.inf, np.float32)
    return edt.edt(np.ascontiguousarray(~mask), anisotropy=spacing)


def signed_distance(mask: BoolArray, spacing: Spacing, limit_mm: float | None = None) -> FloatArray:
    """Millimetres to the mask's boundary, which lies between voxels. Negative inside."""
    half = np.float32(min(spacing) / 2)
    outside, inside = distance_to(mask, spacing, limit_mm), distance_to(~mask, spacing, limit_mm)
    return voxelwise(lambda own, a, b: np.where(own, half - a, b - half), mask, inside, outside, into=outside)


def bounding_box(mask: BoolArray, margin_mm: float, spacing: Spacing) -> Box:
    """The slices that hold the mask and a margin, within the array. The whole array for an empty mask."""
    box, shadow = [], np.asarray(mask.any(axis=0))
    for axis, (size, profile) in enumerate(
        zip(spacing, (mask.any(axis=(1, 2)), shadow.any(1), shadow.any(0)), strict=True)
    ):
        filled = np.flatnonzero(profile)
        margin, length = int(np.ceil(margin_mm / size - _ROUNDING_MM)), mask.shape[axis]
        first, last = (int(filled[0]), int(filled[-1])) if filled.size else (0, length)
        box.append(slice(max(first - margin, 0), min(last + 1 + margin, length)))
    return tuple(box)


def voxels_of(mask: BoolArray) -> IntArray:
    """Their indices (3, n), as `np.nonzero` gives them more slowly."""
    return np.array(np.unravel_index(np.flatnonzero(mask), mask.shape))


def dilate(mask: BoolArray, radius_mm: float, spacing: Spacing) -> BoolArray:
    box = bounding_box(mask, radius_mm, spacing)
    grown = np.zeros(mask.shape, bool)
    grown[box] = near(mask[box], radius_mm + _ROUNDING_MM, spacing)
    return grown


def erode(mask: BoolArray, radius_mm: float, spacing: Spacing) -> BoolArray:
    """The edge of the array does not erode: anatomy goes on beyond the field of view."""
    box = bounding_box(mask, max(spacing), spacing)
    shrunk = np.zeros(mask.shape, bool)
    shrunk[box] = ~near(~mask[box], radius_mm + _ROUNDING_MM, spacing)
    return shrunk


def close(mask: BoolArray, radius_mm: float, spacing: Spacing) -> BoolArray:
    """Closing with its cavities filled. Padded, so that the mask does not stick to the array's edge."""
    pad = int(np.ceil(radius_mm / min(spacing))) + 1
    closed = erode(fill_holes(dilate(np.pad(mask, pad), radius_mm, spacing)), radius_mm, spacing)
    return closed[pad:-pad, pad:-pad, pad:-pad]


def largest_component(mask: BoolArray, connectivity: int = 6) -> BoolArray:
    if not mask.any():
        return mask.copy()
    if connectivity == 6:  # the middle voxel of the fullest row is mostly in it, and a flood is quicker than labels
        few, seed = mask[::4, ::4], np.zeros(mask.shape, bool)
        row = tuple(4 * index for index in np.unravel_index(np.count_nonzero(few, axis=2).argmax(), few.shape[:2]))
        seed[row][np.flatnonzero(mask[row])[np.count_nonzero(mask[row]) // 2 :][:1]] = True
        if 2 * np.count_nonzero(piece := flood(mask, seed)) > np.count_nonzero(mask):
            return piece
    labels, count = cc3d.connected_components(np.ascontiguousarray(mask), connectivity=connectivity, return_N=True)
    if count == 1:
        return labels == 1
    found = labels[mask]
    guess = found[found.size // 2]  # mostly right, and quicker to check than to count them all
    return labels == (guess if 2 * np.count_nonzero(found == guess) > found.size else int(np.bincount(found).argmax()))


def connected_to(mask: BoolArray, seeds: BoolArray, connectivity: int = 6) -> BoolArray:
    """The components of `mask` that hold a seed."""
    if connectivity == 6:
        return flood(mask, seeds)
    labels, count = cc3d.connected_components(np.ascontiguousarray(mask), connectivity=connectivity, return_N=True)
    seeded = np.zeros(count + 1, bool)
    seeded[labels[seeds & mask]] = True
    return voxelwise(seeded.take, labels)


def fill_holes(mask: BoolArray) -> BoolArray:
    """Add every cavity that has no way to the edge of the array."""
    return ~flood_from_edge(~mask)


def fill_slices(mask: BoolArray) -> BoolArray:
    """Fill the holes of every slice in all three directions: cavities that a cut has opened."""

    def filled_across(axis: int) -> BoolArray:
        gaps = np.pad(~np.moveaxis(mask, axis, 0), ((0, 0), (1, 1), (1, 1)), constant_values=True)
        filled = np.zeros(gaps.shape, bool)
        for gap, target in zip(gaps, filled, strict=True):
            if not gap.all():
                labels = cc3d.connected_components(np.ascontiguousarray(gap), connectivity=4)
                target[:] = labels != labels[0, 0]
        return np.moveaxis(filled[:, 1:-1, 1:-1], 0, axis)

    x, y, z = in_parallel(filled_across, range(3))
    return np.ascontiguousarray(x | y | z)
