"""Where an image of unknown contrast, such as a PET or a parametric map, lies on a T1w scan of the same head."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.lookup import relabelled
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import scaling, transform
from cortiflow.algorithms.registration.contrasts import WELL_PLACED, PaintedScan, reflection
from cortiflow.algorithms.registration.information import register_by_information
from cortiflow.algorithms.registration.rigid import Detail
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray, spacing_of

_MARGIN_MM = 8.0  # around the brain: in a blurred image its outline tells the most
_BLURS_MM = (1.5, 2.5, 3.5, 4.5)  # sigmas that an image may have beyond the scan's
_CLEARLY_OWN = 0.75  # of the disagreement with the mirrored image; another person's has 0.85 or more
_PARTS = (  # each may take up a tracer otherwise than the cortex does
    (Label.CAUDATE, Label.PUTAMEN, Label.ACCUMBENS),
    (Label.PALLIDUM,),
    (Label.THALAMUS,),
    (Label.HIPPOCAMPUS, Label.AMYGDALA),
    (Label.CEREBELLAR_CORTEX, Label.CEREBELLAR_WHITE),
    (Label.BRAINSTEM, Label.DIENCEPHALON),
)


@dataclass(frozen=True)
class Placement:
    pose: Affine  # from the T1w's millimetres to the image's
    agreement: float  # the correlation of their detail
    mirrored: float  # the same, if one of them is mirrored

    @property
    def is_clear(self) -> bool:
        """A blurred or noisy image hardly shows the folds by which one brain differs from another."""
        return self.agreement >= WELL_PLACED and 1 - self.agreement < _CLEARLY_OWN * (1 - self.mirrored)


def place_image(
    t1w: FloatArray,
    mask: BoolArray,
    labels: IntArray,
    affine: Affine,
    to_scan: Affine,
    image: FloatArray,
    image_affine: Affine,
) -> Placement:
    """By mutual information, and then by detail. The `labels` have no sides, and the image is NaN where it is blank.

    `to_scan` places the template, whose midline is the mirror.
    """
    image, region = _relative(image), dilate(mask, _MARGIN_MM, spacing_of(affine))
    white, parts = float(np.percentile(t1w[::2, ::2, ::2][mask[::2, ::2, ::2]], 80)), np.zeros(256, np.uint8)
    for part, members in enumerate(_PARTS, 1):
        parts[list(members)] = part
    scan, detail = PaintedScan(t1w, mask, white, affine, relabelled(parts, labels)), Detail.of(image, image_affine)

    def from_start(start: Affine) -> tuple[Affine, float]:
        pose = register_by_information(t1w, region, affine, image, image_affine, start)
        return scan.register_as_seen(image, image_affine, detail, pose, _BLURS_MM)

    pose, agreement = from_start(np.eye(4))
    if agreement < WELL_PLACED:  # another scanner has another origin
        shift = _centre(image, image_affine) - _centre(t1w * region, affine)
        pose, agreement = max((pose, agreement), from_start(scaling(1.0, shift)), key=lambda found: found[1])
    return Placement(
        pose, agreement, scan.register_as_seen(image, image_affine, detail, pose @ reflection(to_scan), _BLURS_MM)[1]
    )


def _relative(image: FloatArray) -> FloatArray:
    """From 0 to 1. A few hot or failed voxels must not set the scale."""
    few = image[np.isfinite(image)][::7]
    low = min(float(np.percentile(few, 1)), 0.0)
    high = float(np.percentile(few[few >= few.mean()], 99))
    return np.clip((image - low) / (high - low + 1e-30), 0, 1).astype(np.float32)


def _centre(image: FloatArray, affine: Affine) -> FloatArray:
    bright = np.argwhere(image[::2, ::2, ::2] >= np.nan_to_num(image).mean())
    return transform(affine, 2 * bright.mean(axis=0)[:, None])[:, 0]
