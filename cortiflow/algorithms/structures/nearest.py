"""Each place's nearest structure. Borders thus lie halfway between structures, where an error does least harm."""

import numpy as np

from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.numerics.lookup import relabelled
from cortiflow.algorithms.structures.labels import BRAIN, Label
from cortiflow.algorithms.types import BoolArray, IntArray


def nearest_structure(labels: IntArray, within: BoolArray) -> IntArray:
    """Other than cerebral white matter, of labels without sides. Beyond `within` it is the cortex."""
    table = np.zeros(256, np.uint8)
    table[list(BRAIN)] = BRAIN
    table[[Label.WHITE, Label.CAPSULE, Label.LESION]] = 0
    seeds = relabelled(table, labels)
    nearest = competing_fronts(seeds, within & (seeds == 0), np.ones((1, *seeds.shape), np.float32))
    return np.maximum(nearest, np.uint8(Label.CORTEX))
