"""Air that is not dark: noise in an MP2RAGE's uniform image, and an even grey in a phase-sensitive one."""

import cc3d
import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.separable import separable
from cortiflow.algorithms.types import FloatArray

_NOISY = 0.12  # standard deviation, of the bright end; Rayleigh noise at 9% has half of that
_SECOND_DIFFERENCE = np.array([-2.0, 1.0]) / np.sqrt(6)  # from the centre outwards
_CORNER = 0.1  # of each side
_GREY, _FAR_ABOVE_NOISE = 0.15, 8  # of the bright end and of its mean deviation; Rayleigh noise has a mean of 2.4
_SILENT = 2.0  # of that deviation
_LEAST_AIR_PCT = 20  # of a head scan's voxels
_AIR_LEVELS = (0.015, 0.05)  # a blanked background hides the noise; the darkest brain at 7 T is over twice the upper


def _roughness(image: FloatArray) -> FloatArray:
    """On average the noise's standard deviation. Edges hardly show: it needs variation along all axes."""
    return np.abs(separable(image, [_SECOND_DIFFERENCE] * 3)) * np.float32(np.sqrt(np.pi / 2))


def _corners(image: FloatArray) -> list[FloatArray]:
    ends = [(slice(max(int(_CORNER * n), 3)), slice(-max(int(_CORNER * n), 3), None)) for n in image.shape]
    return [image[x, y, z] for x in ends[0] for y in ends[1] for z in ends[2]]


def grey_air(image: FloatArray) -> tuple[float, float] | None:
    """Its level and mean deviation, if air is brighter than the darkest tissue, as fluid's sign makes it in PSIR."""
    corners = _corners(image)
    air = float(np.median([np.median(corner) for corner in corners]))
    noise = float(np.median([np.abs(corner - air).mean() for corner in corners]))
    return (air, noise) if air >= max(_GREY, _FAR_ABOVE_NOISE * noise) else None


def without_grey_background(image: FloatArray) -> FloatArray:
    """Blank grey air, and the bone that is open to it. Other images are returned as they are."""
    if not (found := grey_air(image)):
        return image
    air, noise = found
    silent = gaussian(np.abs(image - air), 0.8, (1.0, 1.0, 1.0)) <= _SILENT * noise
    # Tissue passes through that grey at its edges, and may have it itself, but only in small pieces.
    return image * ~cc3d.dust(silent, image.size // 1000, connectivity=6)


def without_noisy_background(image: FloatArray) -> FloatArray:
    """Blank air and bone if they are as bright as tissue and pure noise. Other images are returned as they are."""
    corners = [_roughness(corner).mean() for corner in _corners(image)]
    level = np.percentile(corners, 70)  # defacing blanks some corners, and shoulders fill others
    if level < _NOISY:
        return image
    return image * (gaussian(_roughness(image), 1.2, (1.0, 1.0, 1.0)) < 0.55 * level)


def signal_share(second_inversion: FloatArray) -> FloatArray:
    """From 0 in air and bone to 1 in tissue, by MP2RAGE's second inversion, whose bright end is 1."""
    smooth = gaussian(second_inversion, 0.8, (1.0, 1.0, 1.0))
    air = np.clip(np.percentile(smooth, _LEAST_AIR_PCT), *_AIR_LEVELS)
    return np.clip((smooth - np.float32(1.5 * air)) / np.float32(air), 0, 1)
