"""Volumes that no healthy brain has. They mean a wrong label or a diseased brain, and either needs a look."""

from collections.abc import Mapping

from cortiflow.algorithms.structures.labels import NUMBERS, STRUCTURES, Label

_RANGES_ML: dict[int, tuple[float, float]] = {  # of one side, from a small child or a brain of ninety to the largest
    Label.THALAMUS: (3.5, 13.0),
    Label.CAUDATE: (1.5, 7.0),
    Label.PUTAMEN: (2.3, 9.5),
    Label.PALLIDUM: (0.8, 3.8),
    Label.HIPPOCAMPUS: (2.0, 7.5),
    Label.AMYGDALA: (0.7, 3.2),
    Label.BRAINSTEM: (11.0, 37.0),
    Label.CEREBELLAR_CORTEX: (30.0, 85.0),
    Label.VENTRICLE: (0.5, 70.0),
}
_LARGE_BRAIN_ML = 1300.0  # beyond it, the upper ends grow with the brain
_MOST_ASYMMETRY = {  # the difference of the sides, relative to their mean
    **dict.fromkeys((Label.THALAMUS, Label.PUTAMEN, Label.HIPPOCAMPUS, Label.CEREBELLAR_CORTEX), 0.25),
    **dict.fromkeys((Label.CAUDATE, Label.PALLIDUM, Label.AMYGDALA), 0.35),
}


def structure_flags(volumes_ml: Mapping[int, float]) -> dict[str, str]:
    """Flags for the measured volumes, by FreeSurfer's numbers."""
    odd, uneven, size = [], [], max(1.0, sum(volumes_ml.values()) / _LARGE_BRAIN_ML)
    for number, volume in volumes_ml.items():
        label, name = NUMBERS[number]
        low, high = _RANGES_ML.get(label, (0, float("inf")))
        if not low <= volume <= high * size:
            odd.append(f"{name} has {volume:.1f} mL")
    for label, limit in _MOST_ASYMMETRY.items():
        left, right = volumes_ml.get(label), volumes_ml.get(STRUCTURES[label].right or 0)
        if left is not None and right is not None and 2 * abs(left - right) > limit * (left + right):
            uneven.append(f"{STRUCTURES[label].name} has {left:.1f} mL on the left and {right:.1f} on the right")
    found = {"implausible_structure": odd, "asymmetric_structure": uneven}
    return {code: ", ".join(causes) for code, causes in found.items() if causes}
