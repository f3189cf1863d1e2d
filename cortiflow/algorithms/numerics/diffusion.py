"""Nonlinear diffusion (Perona and Malik 1990)."""

import numpy as np

from cortiflow.algorithms.types import FloatArray

_STEP = 1 / 7  # stable with six neighbours


def perona_malik(image: FloatArray, edge: float, iterations: int = 5) -> FloatArray:
    """Smooth where neighbours differ by less than `edge`, and hardly at all where they differ by more."""
    smooth = np.array(image, np.float32)
    for _ in range(iterations):
        change = np.zeros_like(smooth)
        for axis in range(3):
            difference = np.diff(smooth, axis=axis)
            flux = np.moveaxis(difference / (1 + (difference / np.float32(edge)) ** 2), axis, 0)
            along = np.moveaxis(change, axis, 0)
            along[:-1] += flux
            along[1:] -= flux
        smooth += np.float32(_STEP) * change
    return smooth
