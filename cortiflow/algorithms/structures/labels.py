"""The structures, with FreeSurfer's numbers, names and colours."""

from typing import NamedTuple

import numpy as np

from cortiflow.algorithms.numerics.lookup import relabelled
from cortiflow.algorithms.types import BoolArray, ByteEnum, IntArray

_FEW = 6  # labels; for more, a table is faster than comparisons


class Label(ByteEnum):
    """The number of the left one, for a pair."""

    OUTSIDE = 0  # with the fluid around the brain
    WHITE = 2
    CORTEX = 3
    VENTRICLE = 4
    HORN = 5
    CEREBELLAR_WHITE = 7
    CEREBELLAR_CORTEX = 8
    THALAMUS = 10
    CAUDATE = 11
    PUTAMEN = 12
    PALLIDUM = 13
    THIRD_VENTRICLE = 14
    FOURTH_VENTRICLE = 15
    BRAINSTEM = 16
    HIPPOCAMPUS = 17
    AMYGDALA = 18
    ACCUMBENS = 26
    DIENCEPHALON = 28
    PLEXUS = 31
    LESION = 77
    CALLOSUM = 251  # its posterior part; the next four numbers are the others

    # The head's model knows these too. They are never published.
    CSF = 24
    CAPSULE = 100  # the white matter around the putamen and the pallidum
    SKULL = 165
    SOFT = 166
    EYE = 167


class Structure(NamedTuple):
    name: str
    right: int | None  # the number of the right one
    colour: tuple[int, int, int]


STRUCTURES: dict[int, Structure] = {
    Label.WHITE: Structure("Cerebral-White-Matter", 41, (245, 245, 245)),
    Label.CORTEX: Structure("Cerebral-Cortex", 42, (205, 62, 78)),
    Label.VENTRICLE: Structure("Lateral-Ventricle", 43, (120, 18, 134)),
    Label.HORN: Structure("Inf-Lat-Vent", 44, (196, 58, 250)),
    Label.CEREBELLAR_WHITE: Structure("Cerebellum-White-Matter", 46, (220, 248, 164)),
    Label.CEREBELLAR_CORTEX: Structure("Cerebellum-Cortex", 47, (230, 148, 34)),
    Label.THALAMUS: Structure("Thalamus", 49, (0, 118, 14)),
    Label.CAUDATE: Structure("Caudate", 50, (122, 186, 220)),
    Label.PUTAMEN: Structure("Putamen", 51, (236, 13, 176)),
    Label.PALLIDUM: Structure("Pallidum", 52, (12, 48, 255)),
    Label.THIRD_VENTRICLE: Structure("3rd-Ventricle", None, (204, 182, 142)),
    Label.FOURTH_VENTRICLE: Structure("4th-Ventricle", None, (42, 204, 164)),
    Label.BRAINSTEM: Structure("Brain-Stem", None, (119, 159, 176)),
    Label.HIPPOCAMPUS: Structure("Hippocampus", 53, (220, 216, 20)),
    Label.AMYGDALA: Structure("Amygdala", 54, (103, 255, 255)),
    Label.ACCUMBENS: Structure("Accumbens-area", 58, (255, 165, 0)),
    Label.DIENCEPHALON: Structure("VentralDC", 60, (165, 42, 42)),
    Label.LESION: Structure("WM-hypointensities", None, (200, 70, 255)),
    Label.PLEXUS: Structure("choroid-plexus", 63, (0, 200, 200)),
    **{
        Label.CALLOSUM + part: Structure(f"CC_{name}", None, (0, 0, blue))
        for part, (name, blue) in enumerate(
            {"Posterior": 64, "Mid_Posterior": 112, "Central": 160, "Mid_Anterior": 208, "Anterior": 255}.items()
        )
    },
}
CALLOSUM_PARTS = tuple(range(Label.CALLOSUM, 256))
NOT_INTRACRANIAL = (Label.OUTSIDE, Label.SKULL, Label.SOFT, Label.EYE)
WHITES, CORTICES = (2, 41), (3, 42)  # left and right
VENTRICLES = (Label.VENTRICLE, Label.HORN, Label.THIRD_VENTRICLE, Label.FOURTH_VENTRICLE)
FLUIDS = (Label.OUTSIDE, *VENTRICLES)
DEEP_NUCLEI = (Label.THALAMUS, Label.CAUDATE, Label.PUTAMEN, Label.PALLIDUM, Label.ACCUMBENS)
NUCLEI = (*DEEP_NUCLEI, Label.HIPPOCAMPUS, Label.AMYGDALA)
ALL_CSF = (Label.CSF, *VENTRICLES)  # as the head's model labels it
CEREBRAL_WHITE = (Label.WHITE, Label.CAPSULE, Label.LESION, *CALLOSUM_PARTS)
HINDBRAIN = (Label.CEREBELLAR_CORTEX, Label.CEREBELLAR_WHITE, Label.BRAINSTEM, Label.FOURTH_VENTRICLE)
GREY_MATTER = (Label.CORTEX, Label.CEREBELLAR_CORTEX, Label.PLEXUS, *NUCLEI)
WHITE_MATTER = (*CEREBRAL_WHITE, Label.CEREBELLAR_WHITE, Label.BRAINSTEM, Label.DIENCEPHALON)
BRAIN = (*GREY_MATTER, *WHITE_MATTER, *VENTRICLES)
# Each number that a result can hold: its label without a side, and its name.
NUMBERS = {
    int(number): (label, f"{side}{structure.name}")
    for label, structure in STRUCTURES.items()
    for number, side in (((label, "Left-"), (structure.right, "Right-")) if structure.right else ((label, ""),))
}


def among(labels: IntArray, *wanted: int) -> BoolArray:
    """`np.isin` for 8-bit labels, several times faster."""
    if len(wanted) > _FEW and labels.dtype == np.uint8:
        return relabelled(np.isin(np.arange(256), wanted).astype(np.uint8), labels).view(bool)
    found = labels == int(wanted[0])
    for label in wanted[1:]:
        found |= labels == int(label)
    return found


def with_sides(labels: IntArray, right: BoolArray) -> IntArray:
    table = np.arange(256, dtype=np.uint8)
    for label, structure in STRUCTURES.items():
        table[label] = structure.right or label
    return labels + right * (relabelled(table, labels) - labels)


def without_sides(numbers: IntArray) -> IntArray:
    table = np.zeros(256, np.uint8)
    table[list(NUMBERS)] = [label for label, _ in NUMBERS.values()]
    return relabelled(table, numbers)


def parcel_numbers(parcels: IntArray, side: int) -> IntArray:
    """FreeSurfer's, for Desikan's regions from 1 to 34 of side 0 or 1. It skips 4, the corpus callosum."""
    return 1000 * (side + 1) + parcels + (parcels >= 4)


def left_share_of_lesions(numbers: IntArray, interior: IntArray) -> float:
    """Their label has no side. `interior` has the white matter's numbers within each white surface."""
    sides = interior[(numbers == Label.LESION) & (interior > 0)]
    return float(np.mean(sides == WHITES[0])) if sides.size else 0.5


def within_surfaces(labels: IntArray, ribbon: BoolArray, interior: IntArray, tissue: BoolArray) -> IntArray:
    """White matter fills the interior, and no cortex is left: the ribbon is 0, for the caller to label."""
    unsettled = among(labels, *CORTICES) | ((labels == 0) & tissue)
    return np.where(unsettled, interior, labels) * ~ribbon
