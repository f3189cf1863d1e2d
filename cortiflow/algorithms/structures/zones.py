"""Each place's nearest structure. Borders thus lie halfway between structures, where an error does least harm."""

import numpy as np

from cortiflow.algorithms.anatomy import Zone
from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.numerics.lookup import relabelled
from cortiflow.algorithms.structures.labels import CALLOSUM_PARTS, Label
from cortiflow.algorithms.types import BoolArray, IntArray

_SEEDS = {
    Zone.CORTEX: (Label.CORTEX,),
    Zone.NUCLEI: (Label.THALAMUS, Label.CAUDATE, Label.PUTAMEN, Label.PALLIDUM, Label.ACCUMBENS),
    Zone.VENTRICLES: (Label.VENTRICLE, Label.PLEXUS, *CALLOSUM_PARTS),
    Zone.HIPPOCAMPUS: (Label.HIPPOCAMPUS, Label.AMYGDALA, Label.HORN),
    Zone.BASAL: (Label.DIENCEPHALON, Label.THIRD_VENTRICLE),
    Zone.CEREBELLUM: (Label.CEREBELLAR_CORTEX, Label.CEREBELLAR_WHITE),
    Zone.BRAINSTEM: (Label.BRAINSTEM, Label.FOURTH_VENTRICLE),
}


def own_zones(labels: IntArray, within: BoolArray) -> IntArray:
    """Of labels without sides. Beyond `within`, all is the cortex's."""
    table = np.zeros(256, np.uint8)
    for zone, members in _SEEDS.items():
        table[list(members)] = zone
    seeds = relabelled(table, labels)
    zones = np.maximum(competing_fronts(seeds, within & (seeds == 0), np.ones((1, *seeds.shape), np.float32)), 1)
    zones[(zones == Zone.NUCLEI) & (seeds == 0)] = Zone.CAPSULES
    return zones
