"""Patches in which the scan is not what the surfaces and the atlas predict.

Each cause has a map from 0 to 1, averaged over some millimetres, and a limit that ageing and atrophy stay under.
"""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.head.atlas import Atlas
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import close, connected_to, dilate
from cortiflow.algorithms.numerics.sampling import grid_points, sample, scaling
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray, Spacing, spacing_of

LIMITS = {"missing brain": 0.3, "mass": 0.33, "no contrast": 0.7}
_STIFFNESS_MM = 25.0  # the registration itself follows the brain into a dent
_SURE = 0.75  # a prior
_PATCH_MM, _WIDE_PATCH_MM = 5.0, 7.0  # sigmas; the second spans a gyrus and its sulcus
_SULCUS_MM = 10.0  # the radius of a ball that enters no sulcus, even in atrophy
_CORTEX_MM = 6.0  # no cortex lies further from its white matter
_TISSUE = 0.7  # of the cortex's brightness; fluid is darker
_BESIDE_MM = 4.0  # from a deep structure, which bears no cortex
_LEAST_CORTEX = 0.17  # of a window, by the atlas
_MIRRORED = 0.5  # atrophy takes from both sides, so this share of the other side's loss is forgiven
_RIM = 0.7  # of the limit: a patch's outline
_MOST_PATCHES = 3  # of each cause


@dataclass(frozen=True)
class Brain:
    """A result on a coarse grid."""

    image: FloatArray  # without its bias
    white: BoolArray  # within the white surfaces
    ribbon: BoolArray
    structures: BoolArray  # the ventricles, the nuclei and the hindbrain
    affine: Affine


@dataclass(frozen=True)
class Patch:
    cause: str
    voxels: BoolArray
    peak: IntArray
    severity: float  # 1 at the limit


def departures(brain: Brain, warp: Warp, atlas: Atlas) -> dict[str, FloatArray]:
    """By cause, as a share of its limit."""
    spacing, shape = spacing_of(brain.affine), brain.image.shape
    stiff = gaussian(warp.displacement, _STIFFNESS_MM, spacing_of(warp.displacement_affine), 2)
    points = Warp(warp.to_scan, stiff, warp.displacement_affine @ scaling(2.0)).template_points(brain.affine, shape)
    placed = PlacedAtlas.near(atlas, points)
    cortex, white = placed.prior(Label.CORTEX), placed.prior(Label.WHITE, Label.CAPSULE, Label.LESION)
    expected, bright = cortex + white > _SURE, brain.image > _TISSUE * np.median(brain.image[brain.ribbon])

    outline = close(brain.ribbon | brain.white | brain.structures, _SULCUS_MM, spacing)
    missing = gaussian(expected & ~outline & ~bright, _PATCH_MM, spacing)
    rightward = (np.linalg.inv(brain.affine) @ warp.to_scan)[:3, 0].astype(np.float32)
    mirrored = grid_points(np.eye(4), shape) - 2 * points[0] * rightward[:, None, None, None]
    mass = expected & bright & ~dilate(brain.white | brain.structures, _CORTEX_MM, spacing)
    maps = (
        missing - _MIRRORED * sample(missing, mirrored),
        gaussian(mass, _PATCH_MM, spacing),
        _faintness(brain, cortex, spacing),
    )
    return {cause: each / limit for (cause, limit), each in zip(LIMITS.items(), maps, strict=True)}


def _faintness(brain: Brain, expected: FloatArray, spacing: Spacing) -> FloatArray:
    """How much darker than the white matter the ribbon is in all, for each voxel of `expected` cortex.

    That is 0 where it is as usual in this brain, and 1 where the ribbon is absent or as bright as white matter.
    """
    away = ~dilate(brain.structures, _BESIDE_MM, spacing)
    white, ribbon = brain.white & away, brain.ribbon & away
    parts = np.stack([white, white * brain.image, ribbon, ribbon * brain.image, expected * (white | ribbon)])
    whites, white_sum, greys, grey_sum, wanted = gaussian(parts, _WIDE_PATCH_MM, spacing)
    judged = (wanted > _LEAST_CORTEX) & (white | ribbon) & (white_sum > 0)
    faintness = np.zeros_like(wanted)
    if judged.any():
        darkness = (greys[judged] - grey_sum[judged] * whites[judged] / white_sum[judged]) / wanted[judged]
        faintness[judged] = 1 - darkness / np.median(darkness)
    return faintness


def patches_of(maps: dict[str, FloatArray]) -> list[Patch]:
    """Those beyond their limit, the worst first."""
    patches = []
    for cause, severity in maps.items():
        left = severity.copy()
        for _ in range(_MOST_PATCHES):
            if (worst := float(left.max())) < 1:
                break
            voxels = connected_to(left > _RIM, left == worst, 26)
            patches.append(Patch(cause, voxels, np.array(np.unravel_index(left.argmax(), left.shape)), worst))
            left[voxels] = 0
    return sorted(patches, key=lambda patch: -patch.severity)
