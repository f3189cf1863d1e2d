"""The volume of each structure, and why some cannot be measured."""

import numpy as np

from cortiflow.algorithms.head.atlas import CORNER_MM, Atlas
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.sampling import transform, within
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import CALLOSUM_PARTS, CORTICES, FLUIDS, NUMBERS, WHITES, Label, with_sides
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray, Shape, Spacing

FLUID_LEVEL = 0.31  # on the scale of brightness, where white matter is 1
_LEAST_CONTRAST = 0.1  # of the white matter; between closer levels, brightness says nothing of a voxel's shares
_IN_VIEW, _STEM_IN_VIEW = 0.95, 0.85  # the brainstem has no natural lower end
_WHOLE_CEREBRUM = 0.99
_UNDER_LESION = 0.05


def volumes_ml(labels: IntArray, brightness: FloatArray, spacing: Spacing) -> dict[int, float]:
    """A voxel on a border is shared with the neighbour towards whose level its own brightness leans."""
    levels = _mean_levels(labels.ravel(), brightness.ravel())
    levels[[0, *(number for number, (label, _) in NUMBERS.items() if label in FLUIDS)]] = FLUID_LEVEL
    shared = _shared_out(labels, brightness, levels) * np.prod(spacing) / 1000
    return {number: float(shared[number]) for number in NUMBERS}


@kernel
def _mean_levels(labels: IntArray, brightness: FloatArray) -> FloatArray:
    """Of each label but 0. `np.bincount` would copy both arrays into 64 bits."""
    totals, counts = np.zeros(256), np.zeros(256)
    for index in range(labels.size):
        if labels[index]:
            totals[labels[index]] += brightness[index]
            counts[labels[index]] += 1
    for label in range(256):
        totals[label] /= max(counts[label], 1)
    return totals


@kernel
def _shared_out(labels: IntArray, brightness: FloatArray, levels: FloatArray) -> FloatArray:
    totals, (nx, ny, nz) = np.zeros(256), labels.shape
    flat, values = labels.ravel(), brightness.ravel()
    for i in range(1, nx - 1):
        for j in range(1, ny - 1):
            for index in range((i * ny + j) * nz + 1, (i * ny + j + 1) * nz - 1):
                own, around = flat[index], 0
                for step in (ny * nz, -ny * nz, nz, -nz, 1, -1):
                    around |= flat[np.uint64(index + step)]
                if not own | around:
                    continue
                other, gap, lean = own, _LEAST_CONTRAST, values[index] - levels[own]
                for step in (ny * nz, -ny * nz, nz, -nz, 1, -1):
                    towards = (levels[flat[index + step]] - levels[own]) * np.sign(lean)
                    if towards > gap:
                        other, gap = flat[index + step], towards
                share = min(abs(lean) / gap, 0.5)
                totals[own] += 1 - share
                totals[other] += share
    return totals


def out_of_view(atlas: Atlas, warp: Warp, shape: Shape, affine: Affine, coverage: float) -> list[int]:
    """The structures that are cut by the field of view of a scan on this grid."""
    few = atlas.entries[::3, ::3, ::3, 0, 0]
    deep = (few > Label.CORTEX) & np.isin(few, list(NUMBERS))
    points, labels = (3.0 * np.argwhere(deep) + CORNER_MM).T, few[deep]
    points, labels = np.hstack([points, points * [[-1], [1], [1]]]), np.tile(labels, 2)
    voxels = transform(np.linalg.inv(affine), warp.into_scan(points))
    numbers = with_sides(labels, np.arange(labels.size) < labels.size // 2)
    counts, inside = (np.bincount(numbers, weights, 256) for weights in (None, within(voxels, shape)))
    cut = [n for n in NUMBERS if inside[n] < counts[n] * (_STEM_IN_VIEW if n == Label.BRAINSTEM else _IN_VIEW)]
    if Label.CALLOSUM in cut:
        cut += CALLOSUM_PARTS[1:]
    if coverage < _WHOLE_CEREBRUM:
        cut += [*WHITES, *CORTICES, int(Label.LESION)]
    return cut


def under_lesion(marked: BoolArray, *versions: IntArray) -> list[int]:
    """The structures of which the user's lesion mask hides a part, by any version of the labels."""
    hidden = np.zeros(256, bool)
    for labels in versions:
        hidden |= np.bincount(labels[marked], minlength=256) > _UNDER_LESION * np.bincount(
            labels.ravel(), minlength=256
        )
    return [number for number in NUMBERS if hidden[number] and number != Label.LESION]
