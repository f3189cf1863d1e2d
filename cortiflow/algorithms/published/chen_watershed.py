"""Brain extraction by a watershed with preflooding (Chen 2007, section 2.2, after Hahn and Peitgen 2000)."""

import numpy as np

from cortiflow.algorithms.extraction.head import COVER_MM, head_mask
from cortiflow.algorithms.extraction.watershed import basins, main_basins
from cortiflow.algorithms.numerics.morphology import distance_to, fill_holes
from cortiflow.algorithms.published.eight_bits import grey_level_of
from cortiflow.algorithms.types import BoolArray, FloatArray, Spacing

HEIGHT = 40  # h_pf of section 3.2, in grey levels


def watershed(image: FloatArray, spacing: Spacing, height: int = HEIGHT) -> BoolArray:
    head = head_mask(image, spacing)
    inverted = 255 - np.rint(np.minimum(image / grey_level_of(image), 255)).astype(np.int16)
    # Stand-in for the thesis's estimate of the brain's radius: the largest ball in the head, less scalp and skull.
    depth = distance_to(~np.pad(head, 1), spacing)[1:-1, 1:-1, 1:-1]
    ball_ml = 4 / 3 * np.pi * max(float(depth.max()) - COVER_MM, 0) ** 3 / 1000
    return fill_holes(main_basins(basins(inverted, head, height), depth > depth.max() / 2, ball_ml, spacing))
