"""The intensities of pure GM, WM and CSF. Class centroids are not: mixed voxels pull them together."""

from functools import partial

import numpy as np

from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.numerics.filters import box_mean, box_variance
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import ALL_CSF, Label
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, IntArray

Levels = tuple[float, float, float]  # GM, WM, CSF

_FEWEST_VOXELS = 200
_PURE_SHARE = {GM: 60, WM: 100, CSF: 100}  # in %; in a blurred cortex the steeper voxels still hold some WM


def rough_levels(image: FloatArray, region: BoolArray, atlas: PlacedAtlas) -> Levels:
    """Enough to tell a scan's contrast, from the voxels that the atlas is surest of."""
    region = region if np.count_nonzero(region) >= _FEWEST_VOXELS else np.ones_like(region)

    def surest(*labels: int) -> FloatArray:
        prior = atlas.prior(*labels)
        return image[region & (prior >= 0.75 * prior[region].max())]

    grey, white = (float(np.median(surest(label))) for label in (Label.CORTEX, Label.WHITE))
    fluid = surest(*ALL_CSF)  # narrow cisterns leave much tissue in here
    return grey, white, float(np.percentile(fluid, 25 if np.median(fluid) < grey else 75))


def nearest_level(image: FloatArray, levels: Levels) -> IntArray:
    """The index of the tissue whose level is nearest."""
    order = np.argsort(levels).astype(np.uint8)
    dark, middle, bright = (levels[tissue] for tissue in order)
    low, high = (dark + middle) / 2, (middle + bright) / 2
    return voxelwise(lambda values: order[(values > low).astype(np.uint8) + (values > high)], image)


def pure_levels(image: FloatArray, mask: BoolArray, levels: Levels) -> Levels:
    """Without an atlas: refine `levels` to the medians of voxels whose neighbours are all of their class."""
    variation = box_variance(image)

    def refined(classes: IntArray, tissue: int) -> float:
        own = mask & (classes == tissue)
        agreement = box_mean(own) * own
        # Where a tissue is everywhere thinner than three voxels, its most sheltered voxels must do.
        for least in (0.99, 0.8, 0.6):
            if np.count_nonzero(pure := agreement > least) >= _FEWEST_VOXELS:
                flattest = variation[pure] <= np.percentile(variation[pure], _PURE_SHARE[tissue])
                return float(np.median(image[pure][flattest]))
        return levels[tissue]

    for _ in range(3):
        grey, white, fluid = in_parallel(partial(refined, nearest_level(image, levels)), (GM, WM, CSF))
        levels = (grey, white, fluid)
    return levels
