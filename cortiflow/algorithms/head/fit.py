"""AFCM's alternation of memberships, centroids and gain (Chen 2007), weighted by an atlas that deforms meanwhile.

It assumes no contrast, and takes any number of them (after Ashburner and Friston 2005, and Puonti et al. 2016).
With y the intensities of the voxel at x, it raises the likelihood

    L = product over voxels of the sum over labels k of  prior_k(x + u(x)) * density_k(y / g(x))

by turns in the densities (`classes.py`), the smooth gain g (`gain.py`) and the smooth displacement u (`pose.py`).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.bias.spline import bell
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.head.atlas import CORNER_MM, Atlas, for_each_slot, likelihoods
from cortiflow.algorithms.head.atrophy import pull_of_stray_fluid, with_even_nuclei
from cortiflow.algorithms.head.bins import Bins
from cortiflow.algorithms.head.classes import Classes, learn, memberships
from cortiflow.algorithms.head.gain import Gain, weights_by_level
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.head.pose import Level, Pose
from cortiflow.algorithms.numerics.filters import box_variance, gaussian
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.structures.labels import BRAIN, DEEP_NUCLEI, Label
from cortiflow.algorithms.types import Affine, BoolArray, Box, FloatArray, IntArray, Spacing, spacing_of

LEVELS = (Level(4, 20, 16.0, 4.0, 1.0), Level(2, 12, 4.5, 1.7, 5.0))
_STEPS_A_ROUND = 4  # of the pose, between two estimates of the gain. With 6, a strong bias is corrected less well
_FIRST_ALTERNATIONS = 4
_PULL_MM = 3.0  # around the brain. What lies further out must not draw it there: a skull can be as grey as cortex
RIM_MM = 7.0  # around the atlas's brain
_PURE = 25  # the percentile of the local variation at which a voxel counts as mixed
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
    flats: FloatArray,
    roughs: Sequence[FloatArray],
    brain: BoolArray,
    affine: Affine,
    pose: Pose,
    atlas: Atlas,
    ignored: BoolArray | None = None,
    smoothness_mm: float = 20.0,
    max_iterations: int = 100,
    slices_mm: Sequence[float] = (),
    levels: tuple[Level, ...] = LEVELS,
) -> HeadFit:
    """Fit to the scans `flats * roughs` (contrasts, x, y, z), from a first `pose`, which expects the `brain`."""
    spacing, classes = spacing_of(affine), None
    bins, purity = Bins(flats[:, ::2, ::2, ::2][:, brain[::2, ::2, ::2]], slices_mm), _purity(flats, brain, spacing)
    gains = [Gain(*scan, spacing, smoothness_mm) for scan in zip(flats, roughs, bins.slices_mm, strict=True)]

    def coded() -> IntArray:
        return bins.codes(np.stack([gain.corrected for gain in gains]), used)

    def alternate(classes: Classes | None, *, placed: bool = True) -> tuple[Classes, float]:
        """Steps 2 to 4. Also returns how much the gain has changed."""
        codes = coded()[used]
        shares = memberships(entries, codes, classes)
        classes = learn(bins, codes, entries, shares, pure, classes, placed=placed)
        weights = weights_by_level(entries, shares**2 * for_each_slot(pure))
        return classes, max(gain.update(used, weights, classes, index) for index, gain in enumerate(gains))

    for level in levels:
        stride = max(1, round(level.stride_mm / max(spacing)))
        every, grid = (slice(None, None, stride),) * 3, affine @ scaling(stride)
        caution = level.caution * max(1.0, bins.slices_mm[0] / level.stride_mm)  # samples of one slice say the same
        pose = pose.on(grid, brain[every].shape)
        placed = PlacedAtlas.at(atlas, pose.points)
        expected, deep_white = placed.prior(*BRAIN) > 0.5, _deep_white(placed)
        used = dilate(expected, RIM_MM, spacing_of(grid)) & (pose.points[2] > CORNER_MM[2])
        used &= True if ignored is None else ~ignored[every]
        pure = (purity(every) * (expected & (flats[0][every] > 0)))[used]  # bone and blanks are no CSF
        pulling = envelope(expected, spacing_of(grid), margin_mm=_PULL_MM)
        for gain in gains:
            gain.sample(stride, expected)
        for step in range(level.steps):
            if step % _STEPS_A_ROUND == 0:
                placed = PlacedAtlas.at(atlas, pose.points, used)
                entries, nuclei = (
                    placed.entries.compress(used.ravel(), axis=0),
                    placed.prior(*DEEP_NUCLEI, Label.CAPSULE),
                )
                for _ in range(1 if classes else _FIRST_ALTERNATIONS):
                    classes, _ = alternate(classes, placed=level is not levels[0])
                assert classes
                codes, densities = coded(), classes.for_the_pose()
                codes *= pulling & ~(deep_white & classes.looks_grey().take(codes))  # lesions draw the caudate out
                stray = pull_of_stray_fluid(pose, placed, codes, densities) if level is levels[0] else None
            pull = atlas.pull(pose.points, codes, densities)
            if stray is not None:
                pull[:3] += stray
            pose = with_even_nuclei(pose.stepped(pull, level._replace(caution=caution)), nuclei)

    entries, converged = pose.entries(atlas, used), False
    for _ in range(max_iterations):
        classes, change = alternate(classes)
        if converged := change < _TOLERANCE:
            break
    assert classes
    misfit = float(np.mean(likelihoods(entries, coded()[used], classes.densities)[expected[used]] < _UNEXPLAINED))
    return HeadFit(pose, bins, classes, np.stack([gain.everywhere() for gain in gains]), misfit, converged)


def _deep_white(atlas: PlacedAtlas) -> BoolArray:
    """Where white matter is expected, and no sulcus reaches."""
    return (atlas.prior(Label.WHITE, Label.LESION, Label.CAPSULE) > 0.5) & (atlas.prior(Label.CORTEX) < 0.02)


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
