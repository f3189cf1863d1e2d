"""From a scan and a first pose of the atlas to all that the later stages read. It needs no brain mask."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.extraction.stripped import is_stripped
from cortiflow.algorithms.head.atlas import Atlas
from cortiflow.algorithms.head.fit import RIM_MM, HeadFit, fit_head
from cortiflow.algorithms.head.labelling import Labelling, label_head
from cortiflow.algorithms.head.meninges import beyond_cortex
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.head.pose import Pose
from cortiflow.algorithms.numerics.denoise import denoise, noise_sigma
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.numerics.sampling import resample_labels, scaling
from cortiflow.algorithms.structures.labels import BRAIN, CEREBRAL_WHITE, GREY_MATTER, Label
from cortiflow.algorithms.tissue.levels import Levels, rough_levels
from cortiflow.algorithms.types import CSF, GM, WM, Affine, BoolArray, FloatArray, Shape, spacing_of
from cortiflow.errors import ScanError

FEWEST_VOXELS = 500
_SULCI_MM = 3.0  # the first pose leaves out sulci and crowns. Without them a scan seems less noisy than it is


@dataclass(frozen=True)
class HeadModel:
    corrected: FloatArray  # (contrasts, x, y, z): the scans without their noise and their gain
    gain: FloatArray  # of the first contrast
    labelling: Labelling
    grey_prior: FloatArray  # the atlas's
    white_prior: FloatArray  # of the cerebrum alone
    centroids: dict[int, list[float]]  # by label, for each contrast
    noise: float  # its standard deviation in the first contrast
    misfit: float  # the share of the brain that looks like nothing that the atlas has there
    converged: bool
    slice_mm: float  # of the first contrast

    @property
    def levels(self) -> Levels:
        grey, white, fluid = (self.centroids[label][0] for label in (Label.CORTEX, Label.WHITE, Label.CSF))
        return grey, white, fluid


def model_head(
    image: FloatArray,
    rough: FloatArray,
    affine: Affine,
    points: FloatArray,
    atlas: Atlas,
    ignored: BoolArray | None = None,
    others: Sequence[FloatArray] = (),
    slices_mm: Sequence[float] = (),
    *,
    smoothness_mm: float = 20.0,
    denoising: float = 1.0,
    max_iterations: int = 100,
) -> tuple[HeadModel, Pose]:
    """Denoise a scan, fit the model of `fit.py` to it, and label each voxel.

    Parameters
    ----------
    image, rough
        The scan, and a first estimate of its bias field. `affine` maps their voxels to millimetres.
    points
        Roughly where every second voxel lies in the template, (3, x, y, z) in mm.
    ignored
        A lesion that informs no fit.
    others
        Further contrasts on the same grid, without most of their bias, and 0 outside their view.
    slices_mm
        The thickness of the slices of each contrast.
    """
    spacing, start = spacing_of(affine), PlacedAtlas.near(atlas, points)
    brain = _brain(start, image.shape)
    brain = image > 0 if is_stripped(image, spacing, brain) else dilate(brain, _SULCI_MM, spacing)
    usable = brain if ignored is None else brain & ~ignored
    if usable.sum() < FEWEST_VOXELS or np.ptp(np.percentile(image[::2, ::2, ::2][usable[::2, ::2, ::2]], [2, 98])) == 0:
        raise ScanError("the brain is too small or too uniform to hold three tissues. Check the scan.")
    rough = rough / np.float32(rough[brain].mean(dtype=float))
    flats, noise = _denoised(image / rough, others, usable, start, denoising)
    roughs = [rough, *(np.ones_like(other) for other in others)]
    pose, options = Pose.through(points, affine @ scaling(2.0)), (smoothness_mm, max_iterations, slices_mm)
    fit = fit_head(flats, roughs, brain, affine, pose, atlas, ignored, *options)
    corrected = flats  # in place, since this stage holds the most memory
    for flat, own, gain in zip(corrected, roughs, fit.gains, strict=True):
        flat *= own
        flat /= gain
    found, (grey, white) = _labelled(fit, corrected, affine, atlas)
    centroids = {label: levels.tolist() for label, levels in fit.classes.centroids.items()}
    model = HeadModel(
        corrected, fit.gains[0], found, grey, white, centroids, noise, fit.misfit, fit.converged, fit.bins.slices_mm[0]
    )
    if model.levels[CSF] < model.levels[GM] < model.levels[WM]:  # as in T1w
        found.labels[beyond_cortex(corrected[0], model.levels, found, model.white_prior, spacing)] = Label.SOFT
    return model, fit.pose


def _denoised(
    first: FloatArray, others: Sequence[FloatArray], brain: BoolArray, start: PlacedAtlas, strength: float
) -> tuple[FloatArray, float]:
    """All contrasts in one stack, and the noise of the first."""
    noise = noise_sigma(first, brain)
    first = denoise(first, noise, strength=strength)
    return np.stack([first, *(_completed(other, first, brain, start) for other in others)]), noise


def _labelled(fit: HeadFit, images: FloatArray, affine: Affine, atlas: Atlas) -> tuple[Labelling, list[FloatArray]]:
    """On the full grid: the labels, and the priors of GM and of cerebral WM."""
    shape, spacing = images.shape[1:], spacing_of(affine)
    points = fit.pose.warp.template_points(affine, shape)
    brain = _brain(PlacedAtlas.near(atlas, np.ascontiguousarray(points[:, ::2, ::2, ::2])), shape)
    placed = PlacedAtlas.at(atlas, points, dilate(brain, RIM_MM, spacing))
    return label_head(fit, images, placed, spacing), [placed.prior(*GREY_MATTER), placed.prior(*CEREBRAL_WHITE)]


def _brain(halved: PlacedAtlas, shape: Shape) -> BoolArray:
    return resample_labels(halved.prior(*BRAIN) > 0.5, scaling(0.5), shape)


def _completed(other: FloatArray, first: FloatArray, brain: BoolArray, start: PlacedAtlas) -> FloatArray:
    """Another contrast without its noise. Outside its view it is what the `first` makes one expect."""
    seen, unseen = brain & (other > 0), other == 0
    other = denoise(other, noise_sigma(other, seen))
    known, levels = (rough_levels(each[::2, ::2, ::2], seen[::2, ::2, ::2], start) for each in (first, other))
    return np.where(unseen, np.interp(first, np.sort(known), np.take(levels, np.argsort(known))), other).astype("f4")
