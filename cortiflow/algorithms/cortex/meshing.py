"""White and pial meshes that share their vertices and faces. Lengths are in voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.surface.crossings import untangle
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.algorithms.surface.mesh import neighbour_mean, relax, vertex_normals
from cortiflow.algorithms.types import FloatArray, IntArray

_STEP = 0.35
_TRAVEL_MM = 8.0
_FLUID_COST = 5.0  # fronts are this much slower in fluid, so they meet in any trace of it
_SHOCK = (0.55, 0.85)  # a vertex halts as the flow's length falls through this range
_PROBE = 0.3  # the spacing of the samples that look for the shock
_CLEARANCE = 0.07  # of each bank from the middle of a closed sulcus


@dataclass(frozen=True)
class Sheet:
    """Vertices are in voxels of the hemisphere's box. On the medial wall the two surfaces coincide."""

    white: FloatArray
    pial: FloatArray
    faces: IntArray


def mesh_cortex(hemisphere: Hemisphere, boundaries: Boundaries, voxel_mm: float) -> Sheet:
    """Mesh the white level set, and carry its vertices out to the pial one or to the middle of a sulcus."""
    inner, outer = boundaries.white / np.float32(voxel_mm), boundaries.pial / np.float32(voxel_mm)
    white, faces = marching_cubes(inner)
    mean = neighbour_mean(faces)
    for across in (0.5, -0.5) * 4:  # smooths without shrinking (Taubin 1995)
        white = relax(white, faces, mean, across=across)
    white = untangle(white, faces, mean)

    wall = mean @ (mean @ sample(hemisphere.cortical, white.T)) < 0.5
    flow, pial = _outward_flow(inner, hemisphere.tissue_fraction, voxel_mm), white
    for _ in range(int(_TRAVEL_MM / voxel_mm / _STEP) + 1):
        direction = sample(flow, pial.T).T
        length = np.linalg.norm(direction, axis=1)
        clear = np.maximum(np.interp(length, _SHOCK, (0, 1)), sample(inner, pial.T) < 0.5)
        speed = _STEP * np.clip(-2 * sample(outer, pial.T), -1, clear) / np.maximum(length, 0.1)
        pial = np.where(wall[:, None], white, relax(pial + speed[:, None] * direction, faces, mean, across=0.08))
    pial = np.where(wall[:, None], white, _close_in(pial, faces, mean, flow, outer, hemisphere.tissue_fraction))
    surface = np.maximum(sample(inner, white.T), 0) + 0.1
    for _ in range(3):  # either repair can call for the other
        pial = untangle(pial, faces, mean, refuge=white, fixed=wall)
        sunken = ~wall & (sample(inner, pial.T) < surface)
        pial[sunken] = white[sunken]
        if not sunken.any():
            break
        wall |= sunken
    return Sheet(white, pial, faces)


def _outward_flow(inner: FloatArray, tissue: FloatArray, voxel_mm: float) -> FloatArray:
    """The direction (3, x, y, z) of a front from the white surface.

    It shortens at the shocks, where the fronts of two banks meet: the buried sulci (Han et al. 2004).
    """
    cost = 1 + (_FLUID_COST - 1) * (1 - tissue)
    slope = np.array(np.gradient(signed_arrival(inner, 3.0, 1.5 * _TRAVEL_MM / voxel_mm, cost)))
    return slope / np.maximum(np.linalg.norm(slope, axis=0), 1)


def _close_in(
    pial: FloatArray, faces: IntArray, mean: Any, flow: FloatArray, outer: FloatArray, tissue: FloatArray
) -> FloatArray:
    """Place the banks of a buried sulcus as far apart as the fluid between them would fill."""
    normals = vertex_normals(pial, faces)
    reaches = _PROBE * np.arange(5)
    onward = np.array([np.sum(sample(flow, (pial + reach * normals).T).T * normals, axis=1) for reach in reaches])
    facing = np.flatnonzero((onward[0] > 0) & (onward[-1] < -0.3) & (sample(outer, pial.T) < -0.1))
    turn = np.argmax(onward[:, facing] <= 0, axis=0)  # the shock is where the flow turns against the vertex
    before, after = onward[turn - 1, facing], onward[turn, facing]
    to_shock = reaches[turn - 1] + _PROBE * before / (before - after)
    across = np.arange(-1.0, 1.1, 0.5)
    fluid = 1 - np.array(
        [sample(tissue, (pial[facing] + (to_shock + at)[:, None] * normals[facing]).T) for at in across]
    )
    shift = np.zeros(len(pial))
    shift[facing] = to_shock - 0.5 * fluid.sum(axis=0) / 2 - _CLEARANCE
    return pial + (mean @ shift)[:, None] * normals
