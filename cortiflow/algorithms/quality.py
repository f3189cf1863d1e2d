"""Measures of a scan's quality that need no truth. `quality/flags.py` has their limits."""

import numpy as np

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.head.pose import Pose
from cortiflow.algorithms.numerics.filters import box_mean, gaussian
from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.numerics.sampling import sample, scaling, transform
from cortiflow.algorithms.registration.template_head import GRID_MM, detail_correlation
from cortiflow.algorithms.structures.labels import BRAIN, GREY_MATTER, Label
from cortiflow.algorithms.types import GM, WM, Affine, BoolArray, FloatArray, IntArray, Spacing, spacing_of, volume_ml

_SURE_MM = 5.0  # from the atlas's outline; registration is better than that
_FIT_BLUR_MM = 2.7  # the pose does not follow single gyri
_AIR_MM = 30.0  # from the brain: beyond skull, scalp and ears
_FEWEST_VOXELS = 100
_BLANK = 1e-3  # of the bright end
_SURE_WHITE = 0.9  # a prior
_FAR_BRIGHTER = 1.3
_BLOCK_MM = 24.0
_FEWEST_BLOCKS = 10
_NO_EDGE = 0.2  # of the step from GM to WM
_LEAST_REGION = 0.15  # of its share of the standard sphere, which makes the regions beside the wall twice as large
_MOSTLY_OFF = 0.4
_REGION_MM = (1.1, 4.8)  # no mean thickness of a region lies outside


def mask_errors(mask: BoolArray, atlas: PlacedAtlas, spacing: Spacing) -> dict[str, float]:
    """How much of the atlas's deep brain the mask lacks, and how much of the mask lies far outside it."""
    expected = envelope(atlas.prior(*BRAIN) > 0.5, spacing)
    deep, far = erode(expected, _SURE_MM, spacing), ~dilate(expected, _SURE_MM, spacing)
    return {
        "mask_missing_pct": 100 * float(np.sum(deep & ~mask) / max(deep.sum(), 1)),
        "mask_excess_pct": 100 * float(np.sum(mask & far) / max(mask.sum(), 1)),
    }


def ghosting(image: FloatArray, mask: BoolArray, height_mm: FloatArray, spacing: Spacing) -> dict[str, float]:
    """The range of the air's brightness around the top of the head, in % of the brain's. Noise alone is even."""
    air = ~dilate(mask, _AIR_MM, spacing) & (height_mm > np.median(height_mm[mask])) & (image > 0)
    if air.sum() < _FEWEST_VOXELS or not (brain := float(np.median(image[mask]))):
        return {}
    low, high = np.percentile(box_mean(image)[air], [10, 95])
    return {"ghosting_pct": 100 * float(high - low) / brain}


def tissue_contrast(corrected: FloatArray, fractions: FloatArray, atlas: PlacedAtlas) -> dict[str, float]:
    """The difference of GM and WM; and their joint variation (Ganzetti et al. 2016), which any artefact raises."""
    cerebrum = atlas.prior(Label.CORTEX, Label.WHITE) > 0.5
    grey, white = (corrected[cerebrum & (fractions[tissue] > 0.5)].astype(float) for tissue in (GM, WM))
    if min(grey.size, white.size) < _FEWEST_VOXELS:
        return {}
    difference = abs(white.mean() - grey.mean()) + 1e-9
    return {
        "contrast_pct": 100 * difference / max(white.mean(), grey.mean(), 1e-9),
        "cjv": (white.std() + grey.std()) / difference,
    }


def bright_matter(corrected: FloatArray, fractions: FloatArray, spacing: Spacing) -> dict[str, float]:
    """What the mask holds that is far brighter than white matter. In T1w that is fat, blood or contrast agent."""
    grey, white = (corrected[fractions[tissue] > 0.5] for tissue in (GM, WM))
    if not (grey.size and white.size) or np.median(grey) > np.median(white):  # in T2w and PDw, most things are
        return {}
    bright = corrected > _FAR_BRIGHTER * np.median(white)
    return {"bright_ml": volume_ml(bright & (fractions.sum(axis=0) > 0), spacing)}


def template_fit(model: HeadModel, pose: Pose, affine: Affine, template: FloatArray, template_affine: Affine) -> float:
    """How the scan's detail correlates with that of the `template`, which has its tissue levels, in this pose."""
    stride = max(1, round(GRID_MM / max(spacing_of(affine))))
    scan, grid = gaussian(model.corrected[0], _FIT_BLUR_MM, spacing_of(affine), stride), affine @ scaling(stride)
    voxels = transform(np.linalg.inv(template_affine), pose.warp.template_points(grid, scan.shape))
    brain = model.labelling.brain[::stride, ::stride, ::stride]
    blur_mm = np.sqrt(_FIT_BLUR_MM**2 - 1)  # an average of heads is blurred already
    typical = gaussian(sample(template, voxels), blur_mm, spacing_of(grid))
    return detail_correlation(scan, typical, brain, brain, spacing_of(grid))


def cut_area(model: HeadModel, spacing: Spacing) -> float:
    """The square centimetres over which white matter ends in blank voxels, as after a defacing. Cortex covers it."""
    image, voxel_mm, (grey, white, _) = model.corrected[0], max(spacing), model.levels
    blank = erode(image < _BLANK, 2 * voxel_mm, spacing)  # a skull of zeros is thinner
    edge = dilate(blank, 4.3 * voxel_mm, spacing) & model.labelling.cortical
    if not edge.any():
        return 0.0
    solid = erode(np.abs(image - white) < abs(grey - white) / 2, voxel_mm, spacing)
    expected = dilate(model.grey_prior + model.white_prior > 0.5, _SURE_MM, spacing)
    return float(np.count_nonzero(edge & solid & expected) * voxel_mm**2 / 100)


def residual_bias(corrected: FloatArray, mask: BoolArray, atlas: PlacedAtlas, spacing: Spacing) -> dict[str, float]:
    """How much the atlas's white matter still differs between parts of the brain. Our own labels would hide it."""
    sure = mask & (atlas.prior(Label.WHITE) > _SURE_WHITE)
    blocks = (np.argwhere(sure) * spacing // _BLOCK_MM).astype(int) @ [10_000, 100, 1]
    names, counts = np.unique(blocks, return_counts=True)
    values, enough = corrected[sure], counts * np.prod(spacing) > _BLOCK_MM**3 / 20
    if enough.sum() < _FEWEST_BLOCKS:
        return {}
    low, usual, high = np.percentile([np.percentile(values[blocks == name], 75) for name in names[enough]], [5, 50, 95])
    return {"residual_bias_pct": 100 * float((high - low) / max(usual, 1e-9))}


def off_edge(corrected: FloatArray, white: FloatArray, normals: FloatArray, middle: FloatArray) -> BoolArray:
    """The white vertices at which the image does not darken. Points (3, n) and steps are in voxels."""
    inside = sample(corrected, white - normals)
    step = float(np.percentile(inside, 90) - np.median(sample(corrected, middle)))
    return inside - sample(corrected, white + normals) < _NO_EDGE * step


def misplaced_regions(parcels: IntArray, off: BoolArray, thickness: FloatArray, standard: IntArray) -> dict[int, str]:
    """Each region in doubt, and why. The first three are of a hemisphere's cortical vertices."""
    usual = np.bincount(standard)
    counts, astray, total = (np.bincount(parcels, weights, len(usual)) for weights in (None, off, thickness))
    causes = {}
    for key in range(1, len(usual)):
        if counts[key] < _LEAST_REGION * usual[key] / usual[1:].sum() * len(parcels):
            causes[key] = "mostly missing"
        elif astray[key] > _MOSTLY_OFF * counts[key]:
            causes[key] = f"{astray[key] / counts[key]:.0%} on no edge"
        elif not _REGION_MM[0] < total[key] / counts[key] < _REGION_MM[1]:
            causes[key] = f"{total[key] / counts[key]:.1f} mm thick"
    return causes


def stray_cortex(ribbon: BoolArray, atlas: PlacedAtlas, spacing: Spacing) -> dict[str, float]:
    """The cortex that lies far from any GM of the atlas."""
    return {"stray_cortex_ml": volume_ml(ribbon & ~dilate(atlas.prior(*GREY_MATTER) > 0.2, _SURE_MM, spacing), spacing)}


def asymmetry(fractions: FloatArray, atlas: PlacedAtlas) -> dict[str, float]:
    """The difference between the two sides' tissue volumes, in % of their mean."""
    tissue = fractions[GM] + fractions[WM]
    left, right = (tissue[side].sum(dtype=float) for side in (~atlas.right, atlas.right))
    return {"asymmetry_pct": 200 * abs(left - right) / max(left + right, 1e-9)}
