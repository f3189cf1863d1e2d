"""Bring a scan to the working form: relative intensities on an isotropic grid, cropped to the head."""

import numpy as np

from cortiflow.algorithms.background import signal_share, without_grey_background, without_noisy_background
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.layout import contiguous
from cortiflow.algorithms.numerics.morphology import bounding_box, largest_component
from cortiflow.algorithms.numerics.sampling import box_affine
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import Affine, Box, FloatArray, spacing_of
from cortiflow.errors import ScanError

_SAME_SIZE = 0.01  # a voxel within 1% of the working size is kept: interpolation would only blur it
_HEAD_LEVEL = 0.1  # of the bright end: above the noise of air, below any soft tissue
_HEAD_MARGIN_MM = 10.0
_LEAST_HEAD = 0.03  # of the voxels
_CUT_AREA = 0.15  # of the largest cross-section: anatomy does not end so abruptly


def conform(
    data: FloatArray, affine: Affine, *, voxel_mm: float = 1.0, second_inversion: FloatArray | None = None
) -> tuple[FloatArray, Affine]:
    """The working image, with air near 0 and the head's bright end near 1, and its affine."""
    return on_working_grid(head_intensities(data, second_inversion), affine, voxel_mm)


def head_intensities(data: FloatArray, second_inversion: FloatArray | None = None) -> FloatArray:
    """Relative intensities, with air at 0 also where the scan has it noisy or grey."""
    image = relative_intensities(data)
    if second_inversion is not None:
        image = relative_intensities(image * signal_share(relative_intensities(second_inversion)))
    if (cleaned := without_noisy_background(image)) is not image:
        if np.mean(cleaned > 0) < _LEAST_HEAD:
            raise ScanError("no brain was found: the image is noise throughout. Check the acquisition.")
        return relative_intensities(cleaned)
    return without_grey_background(image)


def on_working_grid(image: FloatArray, affine: Affine, voxel_mm: float) -> tuple[FloatArray, Affine]:
    """With cubic voxels, and cropped to the head."""
    acquired = _acquired_box(image)
    image, affine = image[acquired], affine @ box_affine(acquired)
    for axis, size in enumerate(spacing_of(affine)):
        if abs(size / voxel_mm - 1) > _SAME_SIZE:
            image, to_source = _resample_axis(image, axis, voxel_mm / size)
            affine = affine @ to_source
    spacing = spacing_of(affine)
    head = largest_component(gaussian(image, 3.0, spacing) > _HEAD_LEVEL)
    box = bounding_box(head, _HEAD_MARGIN_MM, spacing)
    return np.ascontiguousarray(np.maximum(image[box], 0)), affine @ box_affine(box)


def relative_intensities(data: FloatArray) -> FloatArray:
    """Scale to 0 for air and 1 for the bright end of the head. Voxels that are not finite become air."""
    step = max(1, round((data.size / 1e6) ** (1 / 3)))
    values = data[::step, ::step, ::step].astype(np.float64)
    values = values[np.isfinite(values)]
    if not values.size or values.min() == values.max():
        raise ScanError("the image is blank: it holds one value or none. Convert the scan again.")
    air = float(np.percentile(values, 0.5))
    above = values[values > air]
    if air < 0 and above.size and np.percentile(above, 0.5) >= 0:
        air = 0.0  # a negative padding value, not a shift of the whole scale
    bright = np.percentile(values[values >= max(values.mean(), air)], 98)
    span = float(bright - air if bright > air else values.max() - values.min())

    def scaled(part: FloatArray) -> FloatArray:
        part = np.fmax((part - data.dtype.type(air)) / span, 0)
        part[part == np.inf] = 0
        return part.astype(np.float32, copy=False)

    ordered = contiguous(data)
    is_spare = ordered.dtype == np.float32 and not np.may_share_memory(ordered, data)
    return voxelwise(scaled, ordered, into=ordered if is_spare else None)


def _acquired_box(image: FloatArray) -> Box:
    """Leave out empty planes next to a cut through the head: they are padding, and say nothing of air."""
    box, filled = [], bounding_box(image > 0, 0.0, (1.0, 1.0, 1.0))
    head = (image > _HEAD_LEVEL).view(np.uint8)
    shadow = head.sum(axis=0, dtype=np.min_scalar_type(len(head)))
    profiles = ([np.count_nonzero(plane) for plane in head], shadow.sum(axis=1), shadow.sum(axis=0))
    for areas, part, length in zip(map(np.array, profiles), filled, image.shape, strict=True):
        cut = areas > _CUT_AREA * areas.max()
        box.append(slice(part.start if cut[part.start] else 0, part.stop if cut[part.stop - 1] else length))
    return tuple(box)


def _keys(offset: FloatArray) -> FloatArray:
    """Cubic convolution with a = -1/2 (Cho et al., equation 10)."""
    x = np.abs(offset)
    return np.where(x <= 1, (1.5 * x - 2.5) * x**2 + 1, np.where(x < 2, ((2.5 - 0.5 * x) * x - 4) * x + 2, 0))


def _resample_axis(image: FloatArray, axis: int, step: float) -> tuple[FloatArray, Affine]:
    """Resample one axis every `step` voxels, about its centre. Also the map from new voxels to old."""
    length = image.shape[axis]
    count = max(1, round(length / step))
    centres = (length - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
    width = max(step, 1.0)  # a wider kernel averages what a coarser grid cannot hold
    reach = int(np.ceil(2 * width))
    taps = np.floor(centres).astype(int) + np.arange(1 - reach, reach + 1)[:, None]
    weights = _keys((taps - centres) / width)
    weights = (weights / weights.sum(axis=0)).astype(np.float32)
    resampled = np.zeros([count if other == axis else image.shape[other] for other in range(3)], np.float32)
    taps = np.clip(taps, 0, length - 1)

    def fill(start: int, stop: int) -> None:
        """A plane at a time: a fine scan leaves no room for whole copies."""
        for index in range(start, stop):
            for tap, weight in zip(taps, weights, strict=True):
                if axis == 0:
                    resampled[index] += image[tap[index]] * weight[index]
                else:
                    resampled[index] += np.take(image[index], tap, axis - 1) * (
                        weight[:, None] if axis == 1 else weight
                    )

    in_slabs(fill, len(resampled))
    to_source = np.eye(4)
    to_source[axis, axis], to_source[axis, 3] = step, centres[0]
    return resampled, to_source
