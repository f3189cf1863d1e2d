"""What the image tells of how it was acquired: motion, clipping and its true resolution."""

import numpy as np

from cortiflow.algorithms.numerics.filters import local_mean
from cortiflow.algorithms.numerics.morphology import bounding_box, erode, voxels_of
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

_DEPTH_MM = 2.0  # of the white matter that is judged
_RIPPLE_MM = (1.1, 2.5)  # finer variation is noise, and slower variation anatomy
_BLOCK_MM, _LEAST_MM3 = 20.0, 300.0
_SD_OF_MEDIAN = 1.48
_CLIFF, _CLIFF_WIDTH = 1.6, 0.08  # decades of power, and cycles a voxel; anatomy falls by under 1


def motion(corrected: FloatArray, white: BoolArray, spacing: Spacing) -> dict[str, float]:
    """The ringing of the deep white matter, in % of its brightness. The median of blocks ignores a patch of disease."""
    box = bounding_box(white, 0.0, spacing)
    image, deep = np.ascontiguousarray(corrected[box]), erode(white[box], _DEPTH_MM, spacing)
    if not deep.any():
        return {}
    fine, slow = (local_mean(image, deep, sigma_mm, spacing)[deep] for sigma_mm in _RIPPLE_MM)
    blocks = [10_000, 100, 1] @ (voxels_of(deep) * np.divide(spacing, _BLOCK_MM)[:, None]).astype(int)
    order = np.argsort(blocks, kind="stable")
    parts = np.split(np.abs(fine - slow)[order], np.flatnonzero(np.diff(blocks[order])) + 1)
    ripples = [np.median(part) for part in parts if part.size * np.prod(spacing) > _LEAST_MM3]
    return {"motion_pct": 100 * _SD_OF_MEDIAN * float(np.median(ripples) / np.median(slow))} if ripples else {}


def clipping(data: FloatArray, mask: BoolArray) -> dict[str, float]:
    """The share of the brain that has the scan's highest stored value."""
    values = data[mask]
    return {"clipped_pct": 100 * float(np.mean(values == np.nanmax(values)))} if values.size else {}


def resolution(image: FloatArray, spacing: Spacing) -> dict[str, float]:
    """The side of a cube as large as a voxel that was really acquired. Zero filling leaves a cliff in the spectrum."""
    sizes = []
    for axis, size in enumerate(spacing):
        lines = np.moveaxis(image, axis, -1)
        lines = lines[tuple(slice(n // 4, n - n // 4, 3) for n in lines.shape[:2])].reshape(
            -1, length := lines.shape[2]
        )
        spectra = np.fft.rfft((lines - lines.mean(axis=1, keepdims=True)) * np.hanning(length))
        power, width = np.log10(np.mean(np.abs(spectra) ** 2, axis=0) + 1e-12), max(1, round(_CLIFF_WIDTH * length))
        falls = (power[:-width] - power[width:])[width:]
        if falls.size and falls.max() > _CLIFF:
            start = width + int(falls.argmax())
            size *= length / (2 * (start + int(np.argmax(power[start:] < power[start] - _CLIFF / 2))))
        sizes.append(size)
    return {"resolution_mm": float(np.cbrt(np.prod(sizes)))}
