"""How the pose follows a shrunken brain: the ventricles take the room, and the nuclei give way without swelling."""

from dataclasses import replace

import numpy as np

from cortiflow.algorithms.head.atlas import likelihoods
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.head.pose import Pose
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.types import FloatArray, IntArray, spacing_of

_TAIL_MM, _TAIL_WEIGHT = 4.0, 6.0
_PRESSURE_MM, _BULK_MM2 = 2.0, 5.0  # the blur of the pressure, and how far its slope moves the pose


def pull_of_stray_fluid(pose: Pose, atlas: PlacedAtlas, codes: IntArray, densities: FloatArray) -> FloatArray:
    """The slope of the log likelihood along a tail of the ventricles' prior. Fluid beyond their wall has no other."""
    tail = gaussian(atlas.prior(Label.VENTRICLE), _TAIL_MM, spacing_of(pose.affine))
    fluid = densities[:, Label.VENTRICLE].take(codes) * (codes > 0)
    explained = likelihoods(atlas.entries, codes.ravel(), densities).reshape(codes.shape)
    return pose.slope(tail) * (_TAIL_WEIGHT * fluid / (explained + fluid * tail + 1e-6))


def with_even_nuclei(pose: Pose, nuclei: FloatArray) -> Pose:
    """A step towards one scale throughout them. A smooth pose would swell the caudate with the ventricle beside it."""
    box = bounding_box(nuclei > 0, 3 * _PRESSURE_MM, spacing := spacing_of(pose.affine))
    swelling = pose.swelling(box)
    swelling -= np.sum(swelling * nuclei[box], dtype=float) / (nuclei[box].sum(dtype=float) + 1e-6)
    displacement = pose.displacement.copy()
    displacement[:, *box] += _BULK_MM2 * pose.slope(gaussian(swelling * nuclei[box], _PRESSURE_MM, spacing))
    return replace(pose, displacement=displacement)
