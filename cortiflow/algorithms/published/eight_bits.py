"""The papers give their parameters in the grey levels of 8-bit images."""

import numpy as np

from cortiflow.algorithms.types import FloatArray


def grey_level_of(image: FloatArray) -> np.float32:
    """Stand-in: 255 is the brightest thousandth of the image."""
    return np.float32(np.percentile(image[::2, ::2, ::2], 99.9) / 255 + 1e-12)
