"""Coupled geodesic surfaces (Goldenberg, Kimmel, Rivlin and Rudzsky 2002). Phi is negative inside, in voxels."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.cortex.hemisphere import Boundaries
from cortiflow.algorithms.cortex.local_operator import fluid_or_outside
from cortiflow.algorithms.cortex.narrow_band import geometry, narrow_band
from cortiflow.algorithms.numerics.aos import aos_step
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.morphology import erode
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.published.cortex_frame import BAND
from cortiflow.algorithms.types import GM, WM, BoolArray, FloatArray

# Stand-in: the paper gives none of these values. Equation 10 sees a boundary all over the white matter, so only the
# coupling drives the outer surface through it. A weaker balloon or a softer h leaves that surface stuck at the grey.
_LAMBDA, _MU, _BALLOON = 100.0, 1e4, 2.0  # lambda weighs the neighbourhood's mean; the balloon is minus alpha
_NORMAL_MM, _STIFFNESS, _LARGEST_EXCESS_MM = (1.5, 6.0), (2.0, 0.3), 1.5  # of h, below and above its normal range
_SEED_MM, _START_MM = 1.5, 2.0  # the depth of the seeds in the white matter, and the first distance of the surfaces
_ITERATIONS, _SUBSTEPS, _SUBSTEP, _LONGEST_MOVE = 25, 2, 0.2, 0.4
_PROBE = 0.2  # how far to each side of the surface slopes are taken


@dataclass
class _Surface:
    phi: FloatArray
    contrast: FloatArray  # the sum of equation 9 or 10, which changes its sign on the boundary
    side: int  # -1 for the inner surface, +1 for the outer


def indicator(contrast: FloatArray) -> FloatArray:
    """Equations 9 to 12, scaled to 1 within a pure tissue.

    Its valley is narrower than a voxel, and would be missed on the grid. So interpolate the contrast, never this.
    """
    boundary = 1 / (1 + np.float32(_LAMBDA) * np.abs(contrast))
    return np.float32(1 + _MU / (1 + _LAMBDA) ** 2) / (1 + np.float32(_MU) * boundary**2)


def coupled_surfaces(
    memberships: FloatArray,
    voxel_mm: float,
    *,
    seeds: BoolArray | None = None,
    iterations: int = _ITERATIONS,
    coupled: bool = True,
) -> Boundaries:
    """Both surfaces of the whole brain, by equation 8. Without `coupled`, h is constant."""
    grey, white, fluid = memberships[GM], memberships[WM], fluid_or_outside(memberships)
    if seeds is None:  # Stand-in for the operator's seeds
        seeds = erode(white > 0.5, _SEED_MM, (voxel_mm,) * 3)
    reach = (_NORMAL_MM[1] + _LARGEST_EXCESS_MM) / voxel_mm + 1  # each band holds the other surface
    start = signed_arrival(np.float32(0.5) - seeds, BAND, reach + _START_MM / voxel_mm)
    inner = _Surface(start, _neighbourhood_mean(grey - white), -1)
    outer = _Surface(start - np.float32(_START_MM / voxel_mm), _neighbourhood_mean(fluid - grey), 1)
    for _ in range(iterations):
        inner.phi, outer.phi = in_parallel(
            lambda band: signed_arrival(*band), ((inner.phi, BAND, reach), (outer.phi, reach, BAND))
        )
        inner.phi, outer.phi = in_parallel(
            lambda pair: _moved(pair[0], pair[1], voxel_mm, coupled), ((inner, outer), (outer, inner))
        )
    return Boundaries(*(signed_arrival(each.phi, BAND, BAND) * np.float32(voxel_mm) for each in (inner, outer)))


def _neighbourhood_mean(values: FloatArray) -> FloatArray:
    """Stand-in for N(V): the voxel and its six neighbours."""
    return scipy.ndimage.correlate(values, scipy.ndimage.generate_binary_structure(3, 1) / 7, mode="nearest")


def _moved(own: _Surface, other: _Surface, voxel_mm: float, coupled: bool) -> FloatArray:
    """One iteration of equation 8, divided by h. Each voxel of the band moves as its closest point on the surface.

    The outward speed is [balloon g - h' (g dd/dn + side g_other)] / h - dg/dn - g K, where d is the distance to the
    other surface. The last term is left to AOS (section II.C).
    """
    phi, band = own.phi.copy(), narrow_band(own.phi, BAND - 0.5)
    for _ in range(_SUBSTEPS):
        closest, normal, _ = geometry(phi, band)
        normal *= np.float32(_PROBE) / (np.sqrt(np.einsum("an,an->n", normal, normal)) + np.float32(1e-6))
        behind, ahead = closest - normal, closest + normal
        g, g_behind, g_ahead = (indicator(sample(own.contrast, at)) for at in (closest, behind, ahead))
        pressure = _BALLOON * g
        if coupled:
            d_behind, d_ahead = (np.float32(own.side * voxel_mm) * sample(other.phi, at) for at in (behind, ahead))
            h, slope = _penalty((d_behind + d_ahead) / 2)
            parting = (d_ahead - d_behind) / np.float32(2 * _PROBE * voxel_mm)
            pressure = (pressure - slope * (g * parting + own.side * indicator(sample(other.contrast, closest)))) / h
        speed = pressure - (g_ahead - g_behind) / np.float32(2 * _PROBE)
        phi.ravel()[band] -= np.clip(_SUBSTEP * speed, -_LONGEST_MOVE, _LONGEST_MOVE)
    conductance, in_band = np.zeros_like(phi), np.zeros(phi.shape, bool)
    conductance.ravel()[band], in_band.ravel()[band] = g, True
    return aos_step(phi, conductance, in_band, _SUBSTEPS * _SUBSTEP)


def _penalty(distance_mm: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Figure 1: h and its slope. It is 1 in the normal range, and rises as a square beyond."""
    excess = np.clip(distance_mm - np.clip(distance_mm, *_NORMAL_MM), -_LARGEST_EXCESS_MM, _LARGEST_EXCESS_MM)
    weighted = np.where(excess < 0, np.float32(_STIFFNESS[0]), np.float32(_STIFFNESS[1])) * excess
    return 1 + weighted * excess, 2 * weighted
