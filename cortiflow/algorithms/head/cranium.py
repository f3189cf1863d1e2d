"""The space within the skull.

In T1w, CSF and bone are both dark, so the inner table shows hardly an edge. The atlas is therefore fitted to all the
layers around the brain at once, and stiffly. To this fit, brain and CSF are one class, so atrophy does not draw it in.
"""

from dataclasses import dataclass, replace

import numpy as np

from cortiflow.algorithms.head.atlas import CORNER_MM, Atlas, likelihoods, priors_of
from cortiflow.algorithms.head.bins import Bins
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.head.pose import Level, Pose
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.numerics.sampling import grid_points, scaling, transform, within
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, Label
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray, Shape, spacing_of

REACH_MM, _DEPTH_MM = 20.0, 4.0  # of the shell that is compared, outside the brain and within it
# The skull's thin layers bend the likelihood more than its slopes tell, so the steps are short.
_LEVEL = Level(stride_mm=4, steps=16, step_blur_mm=12.0, elastic_mm=2.0, caution=1.0, overshoot=0.57, momentum=0.7)
_STIFFENING_MM = 40.0
_OUTLINE_MM = 3.0  # between the samples of the result
_SIZES = (0.98, 1.0, 1.02, 1.04, 1.06)  # of the first pose, relative to the brain's: atrophy leaves the skull behind
_DOUBT = 0.03  # of the mean log likelihood. The sizes are averaged, since to choose one would make rescans jump
_STEPS_A_ROUND = 4
_BLUR, _OUTLIER = 0.03, 0.3  # of the bright end; a density
# The odds of bone where brain is seen. With less the skull follows atrophy; with more it sinks in T2w and FLAIR.
_BONE_IN_BRAIN = 0.25
_SIGNAL, _LEAST_SCALP = 0.05, 0.5  # of the bright end, and the share of the scalp that must show so much
_DARK, _DARK_SCALP = 0.2, 0.1  # of the bright end, and the weight of scalp below it: or all layers could slip by one
_MOST_UNSEEN = 0.03  # of the cavity
_INTRACRANIAL = ~np.isin(np.arange(256), NOT_INTRACRANIAL)


@dataclass(frozen=True)
class Cranium:
    shares: FloatArray  # of each voxel of a coarse grid
    with_skull: FloatArray  # the same, and the bone around it
    affine: Affine
    why_scaled: str  # empty if the skull was fitted; else the cavity is the atlas's, scaled as the brain is

    @property
    def volume_ml(self) -> float:
        return float(self.shares.sum(dtype=float) * abs(np.linalg.det(self.affine)) / 1000)


def find_cranium(
    images: FloatArray, mask: BoolArray, affine: Affine, view: tuple[Affine, Shape], warp: Warp, atlas: Atlas
) -> Cranium:
    """The grid must reach REACH_MM beyond the `mask` of what is surely brain, even where the scan does not.

    `view` is the map from the grid's voxels to the scan's, and the scan's shape.
    """
    stride = max(1, round(_LEVEL.stride_mm / max(spacing_of(affine))))
    every, grid = (slice(None, None, stride),) * 3, affine @ scaling(stride)
    few, brain, spacing = gaussian(images, 0.5, spacing_of(affine), stride), mask[every], spacing_of(grid)
    seen = within(grid_points(view[0] @ scaling(stride), brain.shape), view[1])
    bins, pose = Bins(few[:, brain]), Pose.through(warp.template_points(grid, brain.shape), grid, _STIFFENING_MM)
    used = dilate(brain, REACH_MM, spacing) & ~erode(brain, _DEPTH_MM, spacing) & seen & (pose.points[2] > CORNER_MM[2])
    scalp = pose.entries(atlas, used)[:, 0, 0] == Label.SOFT
    scaled = Pose(grid, warp.to_scan, np.zeros_like(pose.displacement))

    def drawn(pose: Pose, why_scaled: str = "") -> Cranium:
        step = max(1, round(_OUTLINE_MM / max(spacing_of(affine))))
        finer = pose.on(affine @ scaling(step), mask[::step, ::step, ::step].shape)
        return Cranium(*_cavity(finer, atlas), finer.affine, why_scaled)

    cavity = _cavity(scaled, atlas)[0]
    if cavity[~seen].sum() > _MOST_UNSEEN * cavity.sum():
        return drawn(scaled, "the field of view cuts the skull")
    if np.count_nonzero(few[0, used][scalp] > _SIGNAL * bins.units[0]) <= _LEAST_SCALP * scalp.sum():
        return drawn(scaled, "no skull or scalp is seen, as after skull stripping")
    codes = np.where(brain & used, np.uint16(bins.spare), bins.codes(few, used))
    centre = transform(grid, np.argwhere(brain).mean(axis=0)[:, None])[:, 0]

    def resized(size: float) -> Pose:
        return replace(pose, to_scan=scaling(size, centre * (1 - size)) @ pose.to_scan)

    fits = [_likelihood(bins, codes[used], resized(size).entries(atlas, used)) for size in _SIZES]
    pose = resized(np.average(_SIZES, weights=np.exp((np.array(fits) - max(fits)) / _DOUBT)))
    for step in range(_LEVEL.steps):
        if step % _STEPS_A_ROUND == 0:
            densities = _layers(bins, codes[used], pose.entries(atlas, used))
        pose = pose.stepped(atlas.pull(pose.points, codes, densities), _LEVEL)
    return drawn(pose)


def _layers(bins: Bins, codes: IntArray, entries: IntArray) -> FloatArray:
    """Each layer looks as the voxels do on which it lies now: marrow may be bright or dark, and fat suppressed."""
    counts = bins.histograms(codes, entries, (priors_of(entries) / np.float32(255)) ** 2)[bins.cells]
    counts[bins.centres[:, 0] < _DARK * bins.units[0], Label.SOFT] *= _DARK_SCALP
    densities, blur = bins.table(_OUTLIER), _BLUR * bins.units
    densities[bins.spare] += np.where(_INTRACRANIAL, 1, _BONE_IN_BRAIN)
    densities[bins.cells] += np.outer(bins.smoothed(counts @ _INTRACRANIAL, blur), _INTRACRANIAL)
    for label in NOT_INTRACRANIAL:
        densities[bins.cells, label] += bins.smoothed(counts[:, label], blur)
    return densities


def _likelihood(bins: Bins, codes: IntArray, entries: IntArray) -> float:
    found = likelihoods(entries, codes, _layers(bins, codes, entries))
    return float(np.mean(np.log(found + _OUTLIER / 255), dtype=float))


def _cavity(pose: Pose, atlas: Atlas) -> tuple[FloatArray, FloatArray]:
    """Without the skull, and with it."""
    points = pose.points
    placed = PlacedAtlas.at(atlas, points, points[2] > CORNER_MM[2])
    inner = placed.prior(*np.flatnonzero(_INTRACRANIAL))
    return inner, inner + placed.prior(Label.SKULL)
