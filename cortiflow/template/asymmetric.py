"""The way from the symmetric template to MNI152 2009c asymmetric, as scripts/make_standard_spaces.py found it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cortiflow.algorithms.numerics.sampling import grid_points, sample, transform
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.formats.volumes import Grid

BRIDGE_FILE = Path(__file__).with_name("asymmetric.npz")
STEP_MM = 1 / 16


def onward_to_asymmetric(warp: Warp) -> tuple[Warp, Grid]:
    """The longer warp, and the asymmetric template's grid."""
    with np.load(BRIDGE_FILE) as stored:
        field, to_field = stored["field"] * np.float32(STEP_MM), np.linalg.inv(stored["field_affine"])
        target = Grid(tuple(map(int, stored["shape"])), stored["affine"])
    reached = grid_points(warp.displacement_affine, warp.displacement.shape[1:]) + warp.displacement
    return replace(warp, displacement=warp.displacement + sample(field, transform(to_field, reached))), target
