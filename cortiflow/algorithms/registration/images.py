"""Where an image of unknown contrast, such as a PET or a parametric map, lies on a T1w scan of the same head."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import scaling, transform
from cortiflow.algorithms.registration.contrasts import WELL_PLACED, PaintedScan, reflection
from cortiflow.algorithms.registration.information import register_by_information
from cortiflow.algorithms.registration.rigid import Detail
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, spacing_of

_MARGIN_MM = 8.0  # around the brain: in a blurred image its outline tells the most


@dataclass(frozen=True)
class Placement:
    pose: Affine  # from the T1w's millimetres to the image's
    agreement: float  # the correlation of their detail
    mirrored: float  # the same, if one of them is mirrored


def place_image(
    t1w: FloatArray, mask: BoolArray, affine: Affine, to_scan: Affine, image: FloatArray, image_affine: Affine
) -> Placement:
    """By mutual information, and then by detail. `to_scan` places the template, whose midline is the mirror."""
    image, region = _relative(image), dilate(mask, _MARGIN_MM, spacing_of(affine))
    scan = PaintedScan(t1w, mask, float(np.percentile(t1w[::2, ::2, ::2][mask[::2, ::2, ::2]], 80)), affine)
    detail = Detail.of(image, image_affine)

    def from_start(start: Affine) -> tuple[Affine, float]:
        pose = register_by_information(t1w, region, affine, image, image_affine, start)
        return scan.register_as_seen(image, image_affine, detail, pose)

    pose, agreement = from_start(np.eye(4))
    if agreement < WELL_PLACED:  # another scanner has another origin
        shift = _centre(image, image_affine) - _centre(t1w * region, affine)
        pose, agreement = max((pose, agreement), from_start(scaling(1.0, shift)), key=lambda found: found[1])
    return Placement(pose, agreement, scan.register_as_seen(image, image_affine, detail, pose @ reflection(to_scan))[1])


def _relative(image: FloatArray) -> FloatArray:
    """From 0 to 1. A few hot or failed voxels must not set the scale."""
    few = image[::2, ::2, ::2]
    low = min(float(np.percentile(few, 1)), 0.0)
    high = float(np.percentile(few[few >= few.mean()], 99))
    return np.clip((image - low) / (high - low + 1e-30), 0, 1).astype(np.float32)


def _centre(image: FloatArray, affine: Affine) -> FloatArray:
    bright = np.argwhere(image[::2, ::2, ::2] >= image.mean())
    return transform(affine, 2 * bright.mean(axis=0)[:, None])[:, 0]
