"""The ways from our template to others. scripts/make_standard_spaces.py found that to MNI152 2009c asymmetric."""

from pathlib import Path
from typing import IO

import numpy as np

from cortiflow.algorithms.numerics.sampling import grid_points, sample, transform
from cortiflow.algorithms.registration.warp import Warp, bounded
from cortiflow.algorithms.types import Affine, FloatArray
from cortiflow.formats.volumes import Grid

TO_ASYMMETRIC = Path(__file__).with_name("asymmetric.npz")
_STEP_MM = 1 / 16


def write_bridge(stream: IO[bytes], field: FloatArray, field_affine: Affine, to_other: Affine, other: Grid) -> None:
    """A point p of our template lies at `to_other` of p + field(p) in the other, all in millimetres."""
    steps = np.rint(field / _STEP_MM).astype(np.int16)
    np.savez_compressed(
        stream, field=steps, field_affine=field_affine, to_other=to_other, shape=other.shape, affine=other.affine
    )


def onward(warp: Warp, bridge_file: Path) -> tuple[Warp, Grid]:
    """The longer warp, and the other template's grid."""
    with np.load(bridge_file) as stored:
        field, to_field = stored["field"] * np.float32(_STEP_MM), np.linalg.inv(stored["field_affine"])
        to_other, target = stored["to_other"], Grid(tuple(map(int, stored["shape"])), stored["affine"])
    reached = grid_points(warp.displacement_affine, warp.displacement.shape[1:]) + warp.displacement
    displacement = warp.displacement + sample(field, transform(to_field, reached))
    turned = np.einsum("ab,bxyz->axyz", to_other[:3, :3].astype(np.float32), displacement)
    affine = to_other @ warp.displacement_affine
    return Warp(warp.to_scan @ np.linalg.inv(to_other), bounded(turned, affine), affine), target
