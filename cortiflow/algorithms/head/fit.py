"""AFCM's alternation of memberships, centroids and gain (Chen 2007), weighted by an atlas that deforms meanwhile.

It assumes no contrast, and takes any number of them (after Ashburner and Friston 2005, and Puonti et al. 2016).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.bias.spline import SplineField, bell
from cortiflow.algorithms.head.atlas import CORNER_MM, Atlas, for_each_slot, labels_of, sum_of_slots
from cortiflow.algorithms.head.bins import Bins
from cortiflow.algorithms.head.classes import GREY, WHITE, Classes, learn, memberships
from cortiflow.algorithms.head.pose import Level, Pose
from cortiflow.algorithms.numerics.filters import box_variance, gaussian
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.types import Affine, BoolArray, Box, FloatArray, IntArray, Spacing, spacing_of

LEVELS = (Level(4, 12, 8.0, 3.0, 1.0), Level(2, 10, 4.5, 1.7, 3.0))
_STIFFENING_MM = 8.0
_STEPS_A_ROUND = 4
_RIM_MM = 6.0  # around the mask
_PURE = 25  # the percentile of the local variation at which a voxel counts as mixed
_KNOT_MM, _TENSION_MM = 30.0, 0.3
_GAIN_TRUST = {WHITE: 1.0, GREY: 0.3}  # the cortex is thin, and its brightness varies by region
_UNEXPLAINED = 0.1  # a density; a class has 3 to 10 at its centroid
_TOLERANCE = 1e-3  # of the gain's mean change


@dataclass(frozen=True)
class HeadFit:
    pose: Pose
    bins: Bins
    classes: Classes
    gains: FloatArray  # (contrasts, x, y, z)
    misfit: float  # the share of the brain that looks like nothing that the atlas has there
    converged: bool


def fit_head(
    images: FloatArray,
    mask: BoolArray,
    affine: Affine,
    warp: Warp,
    atlas: Atlas,
    ignored: BoolArray | None = None,
    *,
    levels: tuple[Level, ...] = LEVELS,
    smoothness_mm: float = 20.0,
    max_iterations: int = 100,
    slices_mm: Sequence[float] = (),
) -> HeadFit:
    """Fit to `images` (contrasts, x, y, z) that have lost most of their bias. The brain's classes lie within `mask`."""
    spacing, classes, pose = spacing_of(affine), None, None
    bins, purity = Bins(images[:, ::2, ::2, ::2][:, mask[::2, ::2, ::2]], slices_mm), _purity(images, mask, spacing)
    for level in levels:
        stride = max(1, round(level.stride_mm / max(spacing)))
        every, grid = (slice(None, None, stride),) * 3, affine @ scaling(stride)
        few, brain = np.ascontiguousarray(images[:, *every]), mask[every]
        pose = pose.on(grid, brain.shape) if pose else Pose.near(warp, _STIFFENING_MM, grid, brain.shape)
        used = dilate(brain, _RIM_MM, spacing_of(grid)) & (pose.points[2] > CORNER_MM[2])
        used &= True if ignored is None else ~ignored[every]
        codes, pure = bins.codes(few, brain, used), purity(every)[used]
        for step in range(level.steps):
            if step % _STEPS_A_ROUND == 0:
                entries = pose.entries(atlas, used)
                for _ in range(1 if classes else _STEPS_A_ROUND):
                    shares = memberships(entries, codes[used], classes)
                    classes = learn(bins, codes[used], entries, shares, pure, classes, placed=level is not levels[0])
                assert classes
                densities = classes.for_the_pose()
            pose = pose.stepped(atlas, codes, densities, level)

    assert pose
    fields = [SplineField(mask.shape, spacing, stride, _KNOT_MM, {1: _TENSION_MM, 2: smoothness_mm}) for _ in images]
    entries, gains, converged = pose.entries(atlas, used), np.ones_like(few), False
    for _ in range(max_iterations):
        codes = bins.codes(few / gains, brain, used)[used]
        shares = memberships(entries, codes, classes)
        classes = learn(bins, codes, entries, shares, pure, classes)
        before, gains = (
            gains,
            _gains(fields, few, used, entries, shares**2 * for_each_slot(pure * brain[used]), classes),
        )
        means = gains[:, brain].mean(axis=1).reshape(-1, 1, 1, 1)
        gains /= means
        if converged := bool(np.abs(gains - before)[:, brain].mean() < _TOLERANCE):
            break
    assert classes
    likelihoods = np.sum(classes.densities[codes[:, None], entries[:, 0]] * entries[:, 1], axis=1) / 255
    misfit = float(np.mean(likelihoods[brain[used]] < _UNEXPLAINED))
    return HeadFit(pose, bins, classes, np.stack([field.everywhere() for field in fields]) / means, misfit, converged)


def _purity(images: FloatArray, mask: BoolArray, spacing: Spacing) -> Callable[[Box], FloatArray]:
    """Near 1 in the middle of a tissue. Mixed voxels would pull the centroids together, and the gain after anatomy."""
    variances, units = [], []
    for image in images:
        smooth = gaussian(image, 0.6, spacing)
        variances.append(variance := np.maximum(box_variance(smooth), 0))
        units.append(np.float32(np.percentile(variance[::2, ::2, ::2][mask[::2, ::2, ::2]], _PURE) + 1e-9))
    return lambda every: bell(
        np.sqrt(np.mean([each[every] / unit for each, unit in zip(variances, units, strict=True)], axis=0))
    )


def _gains(
    fields: list[SplineField],
    images: FloatArray,
    used: BoolArray,
    entries: IntArray,
    weights: FloatArray,
    classes: Classes,
) -> FloatArray:
    """AFCM's step 4, from cortex and white matter."""
    own = {label: trust * sum_of_slots(weights * (labels_of(entries) == label)) for label, trust in _GAIN_TRUST.items()}
    gains, (weight, target) = [], np.zeros((2, *used.shape))
    for contrast, (field, image) in enumerate(zip(fields, images, strict=True)):
        weight[used] = sum(share * classes.centroids[label][contrast] ** 2 for label, share in own.items())
        target[used] = sum(share * classes.centroids[label][contrast] for label, share in own.items()) * image[used]
        usual = weight[used].mean() + 1e-12
        gains.append(field.fit(weight / usual, target / usual))
    return np.stack(gains)
