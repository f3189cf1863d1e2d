"""Coupled white and pial level sets (Goldenberg et al. 2002)."""

import numpy as np

from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.cortex.topology import keep_topology
from cortiflow.algorithms.numerics.aos import aos_step
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, across, bits, load, store, where
from cortiflow.algorithms.types import FloatArray

_BAND = 2.0  # voxels on either side of a surface that are updated
_STEP = 0.8  # the most that the balloon force moves a surface in one iteration, in voxels
_BARRIER = 10.0  # how much slower the starting front is in fluid
_STALE = 0.5  # voxels that the white surface may advance before its wide and costly distance map is renewed
# A blurred boundary draws a surface slowly, and rescans agree best if nearly all scans take the same number of steps.
_FEWEST_ITERATIONS = 6
_SETTLED = 0.03  # voxels: how far either surface may still advance then, on average. The fit does the rest


def coupled_surfaces(
    hemisphere: Hemisphere,
    voxel_mm: float,
    *,
    thinnest_mm: float = 1.0,
    thickest_mm: float = 6.5,
    smoothing: float = 0.1,
    max_iterations: int = 30,
) -> Boundaries:
    """Evolve both surfaces by equation 8 until they settle. Between the two thicknesses no coupling acts.

    The paper's balloon force only slows at a boundary, and leaks through weak ones. Ours changes sign
    there: it is the tissue fraction less a half.
    """
    thinnest, thickest = thinnest_mm / voxel_mm, thickest_mm / voxel_mm
    reach = thickest + _BAND  # of the white surface's distance map, which must hold the pial one
    held = max(_BAND, thinnest) + 0.1  # where the other distance maps end
    inner = signed_arrival(np.float32(0.5) - hemisphere.start, held, held)
    # The paper grows both from seeds. A front through the grey matter gets near the goal in one step.
    solid = hemisphere.tissue_fraction > 0.5
    through_grey = signed_arrival(inner, 1, thickest, 1 + ~solid * np.float32(_BARRIER - 1))
    reached = hemisphere.start | ((through_grey < thickest - 1) & solid)
    outer = signed_arrival(np.float32(0.5) - reached, held, held)
    maps = tuple(
        np.ascontiguousarray(each, np.float32)
        for each in (
            hemisphere.white_fraction,
            hemisphere.tissue_fraction,
            smoothing * hemisphere.inner_stopping,
            smoothing * hemisphere.outer_stopping,
            hemisphere.cortical,
        )
    )
    pushed, conductance = np.empty((2, 2, *inner.shape), np.float32)
    drift = np.inf
    for iteration in range(1, max_iterations + 1):
        if drift > _STALE:
            too_deep, drift = np.maximum(signed_arrival(inner, 1, reach) - np.float32(thickest), 0), 0.0
        before = (inner, outer)
        _push(inner, outer, too_deep, maps, thinnest, pushed, conductance)
        moved, outer = (
            aos_step(pushed[side], conductance[side], np.abs(phi) < _BAND, _STEP) for side, phi in enumerate(before)
        )
        inner = signed_arrival(keep_topology(inner, moved), held, held)
        outer = signed_arrival(np.minimum(outer, inner, out=outer), held, held)
        advances = list(map(_advance_of, before, (inner, outer)))
        drift += advances[0]
        if iteration >= _FEWEST_ITERATIONS and max(advances) <= _SETTLED:
            break
    return Boundaries(inner * np.float32(voxel_mm), np.minimum(outer, inner) * np.float32(voxel_mm))


@kernel
def _push(
    inner: FloatArray,
    outer: FloatArray,
    too_deep: FloatArray,
    maps: tuple[FloatArray, ...],
    thinnest: float,
    pushed: FloatArray,
    conductance: FloatArray,
) -> None:
    """The explicit part of a step, for both surfaces; and the h g of div(h g grad phi), which AOS then solves."""
    white, tissue, inner_stopping, outer_stopping, cortical = maps
    for first in range(0, inner.size, WIDTH):
        at = min(first, inner.size - WIDTH)
        # The distance from one surface is the other's level set. Banks that touch hide the pial surface
        # from the white one, so only thinness may move the white surface.
        thin = min(max(thinnest + load(outer, at), 0), 1) * load(cortical, at)
        excess = load(too_deep, at) - max(thinnest - load(inner, at), 0) * load(cortical, at)
        store(pushed, at, _outwards(load(inner, at), 2 * load(white, at) - 1 - 0.25 * thin))
        store(pushed, inner.size + at, _outwards(load(outer, at), 2 * load(tissue, at) - 1 - 2 * excess))
        store(conductance, at, (1 + thin * thin) * load(inner_stopping, at))
        store(conductance, inner.size + at, (1 + excess * excess) * load(outer_stopping, at))


@inline
def _outwards(phi: Lanes, force: Lanes) -> Lanes:
    return where(abs(phi) < _BAND, phi - _STEP * min(max(force, -1), 1), phi)


@kernel
def _advance_of(before: FloatArray, after: FloatArray) -> float:
    """How far a surface has moved, on average."""
    total, count = 0.0, 0.0
    for at in range(0, before.size - WIDTH, WIDTH):
        near = abs(load(before, at)) <= 0.5
        if bits(near):
            moved, ones = where(near, load(before, at) - load(after, at), 0), where(near, 1, 0)
            total, count = total + across(moved), count + across(ones)
    return abs(total) / max(count, 1)
