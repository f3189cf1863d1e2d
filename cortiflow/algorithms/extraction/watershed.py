"""Brain extraction by a watershed with preflooding (Chen 2007, section 2.2, after Hahn and Peitgen)."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.head import COVER_MM, head_mask, largest_body, stays_inside, within_skull
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.morphology import dilate, distance_to
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.types import BoolArray, Contrast, FloatArray, IntArray, Spacing, volume_ml

_LEVELS = 100  # from air to white matter; heights are in these steps
_HEIGHTS = (5, 10, 20)
_FAT = 1.25  # of the brightest tissue: fat, and the fluid of T2w and PDw
_BRIDGE_MM = 1.0  # the radius of a vessel
_FLOOR = 45  # darker voxels are fluid or bone, and stay dry
_FLOOR_OF_GREY = 0.68  # or lower, where GM itself is dark
_FLOODED_SHARE = 0.7  # of a brain; the rest is fluid, or lost to the minimum filter
_TOO_SMALL = 0.8  # of the largest ball that fits in the skull


@inline
def _root(parents: IntArray, index: int) -> int:
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index


@kernel
def _flood(altitude: IntArray, order: IntArray, plane: int, row: int, height: int) -> IntArray:
    """Each voxel's basin, named by its bottom voxel; -1 for voxels not in `order`, which must ascend."""
    parents = np.full(altitude.size, -1, np.int32)
    steps = (plane, -plane, row, -row, 1, -1)
    for index in order:
        deepest = index
        for step in steps:
            if parents[index + step] >= 0:
                basin = _root(parents, index + step)
                if deepest == index or altitude[basin] < altitude[deepest]:
                    deepest = basin
        parents[index] = deepest  # a new basin, or voxel-basin merging
        for step in steps:
            if parents[index + step] >= 0:
                basin = _root(parents, index + step)
                if altitude[index] - altitude[basin] <= height:  # basin-basin merging
                    parents[basin] = deepest
    for index in order:
        parents[index] = _root(parents, index)
    return parents


def basins(altitude: IntArray, flooded: BoolArray, height: int) -> IntArray:
    """The watershed transform of the `flooded` voxels; 0 elsewhere. Basins no deeper than `height` merge."""
    padded, wet = np.pad(altitude.astype(np.int16), 1), np.flatnonzero(np.pad(flooded, 1))
    order = wet[np.argsort(padded.ravel()[wet], kind="stable")]
    labels = _flood(padded.ravel(), order, padded.shape[1] * padded.shape[2], padded.shape[2], height)
    return labels.reshape(padded.shape)[1:-1, 1:-1, 1:-1] + 1


def watershed(
    image: FloatArray,
    spacing: Spacing,
    contrast: Contrast = "T1w",
    expected: BoolArray | None = None,
    *,
    height: float = 0.0,
) -> tuple[BoolArray, float]:
    """The brain mask, and the preflooding height used, as a share of white matter. 0 finds the height."""
    under_skin = distance_to(~np.pad(head_mask(image, spacing, expected), 1), spacing)[1:-1, 1:-1, 1:-1]
    deep = under_skin > 0.5 * under_skin.max()
    image = gaussian(image, 0.5, spacing)
    # The brain must be the top of a hill. In T2w and PDw its darkest tissue sets that top.
    top = np.percentile(image[deep], 80 if contrast == "T1w" else 40) + 1e-6
    relative = image / top
    relative[image > _FAT * np.percentile(image[deep], 80)] = 0  # a rival hill
    grey = np.percentile(relative[deep if expected is None else expected], 30)
    floor = min(_FLOOR, _FLOOR_OF_GREY * grey * _LEVELS) if contrast == "T1w" else _FLOOR
    tissue = relative > floor / _LEVELS
    # Vessels and nerves are bright bridges to the scalp that no height would cut, but they are thin.
    window = 2 * round(_BRIDGE_MM / max(spacing)) + 1
    brightness = np.rint(scipy.ndimage.minimum_filter(np.minimum(relative, 1), window) * _LEVELS).astype(np.int16)
    flooded = (brightness > floor) & (under_skin > 0)
    scalp_mm = distance_to(under_skin == 0, spacing)
    expected_ml = 4 / 3 * np.pi * max(float(under_skin.max()) - COVER_MM, 0) ** 3 / 1000

    if expected is not None:
        expected_ml = volume_ml(expected, spacing) * _FLOODED_SHARE

    def brain_at(steps: int) -> BoolArray:
        labels = basins(_LEVELS - brightness, flooded, steps)
        return largest_body(main_basins(labels, deep, expected_ml, spacing), 2.0, spacing)

    heights = [round(height * _LEVELS)] if height else list(_HEIGHTS)
    brains = in_parallel(brain_at, heights)
    # The highest flood that spares the scalp loses the least brain.
    chosen = max((index for index, brain in enumerate(brains) if stays_inside(brain, scalp_mm)), default=0)
    brain = within_skull(dilate(brains[chosen], _BRIDGE_MM + max(spacing), spacing) & tissue, expected, spacing)
    return envelope(brain, spacing), heights[chosen] / _LEVELS


def main_basins(labels: IntArray, deep: BoolArray, expected_ml: float, spacing: Spacing) -> BoolArray:
    """The basin that fills most of the head's depths, and the next ones while it is too small a brain."""
    names, counts = np.unique(labels[deep & (labels > 0)], return_counts=True)
    brain = np.zeros(labels.shape, bool)
    for name in names[np.argsort(-counts, kind="stable")][:50]:
        brain |= labels == name
        if volume_ml(brain, spacing) >= _TOO_SMALL * expected_ml:
            break
    return brain
