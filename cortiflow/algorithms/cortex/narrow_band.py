"""The voxels around a level set, and the surface's geometry as each of them sees it. Lengths are in voxels."""

from typing import NamedTuple

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import FloatArray, IntArray


class Geometry(NamedTuple):
    """For each voxel of a band."""

    closest: FloatArray  # (3, n): its closest point on the surface
    normal: FloatArray  # (3, n): the gradient of the distance, which points outwards
    curvature: FloatArray  # the sum of the two principal curvatures, positive on a ball


def narrow_band(phi: FloatArray, width: float) -> IntArray:
    """The flat indices of the voxels within `width` of the zero level. Those on the array's faces never move."""
    near = np.zeros(phi.shape, bool)
    np.less(np.abs(phi[1:-1, 1:-1, 1:-1]), width, out=near[1:-1, 1:-1, 1:-1])
    return np.flatnonzero(near)


@kernel
def _geometry(
    start: int, stop: int, phi: FloatArray, band: IntArray, closest: FloatArray, normal: FloatArray, bend: FloatArray
) -> None:
    flat, half, quarter = phi.ravel(), np.float32(0.5), np.float32(0.25)
    di, dj, dk = np.uint32(phi.shape[1] * phi.shape[2]), np.uint32(phi.shape[2]), np.uint32(1)
    for index in range(np.uint64(start), np.uint64(stop)):
        at = np.uint32(band[index])
        i, j, k, c = at // di, np.uint32(at % di) // dj, at % dj, flat[at]
        x, xx = half * (flat[at + di] - flat[at - di]), flat[at + di] + flat[at - di] - c - c
        y, yy = half * (flat[at + dj] - flat[at - dj]), flat[at + dj] + flat[at - dj] - c - c
        z, zz = half * (flat[at + dk] - flat[at - dk]), flat[at + dk] + flat[at - dk] - c - c
        xy = quarter * (flat[at + di + dj] + flat[at - di - dj] - flat[at + di - dj] - flat[at - di + dj])
        xz = quarter * (flat[at + di + dk] + flat[at - di - dk] - flat[at + di - dk] - flat[at - di + dk])
        yz = quarter * (flat[at + dj + dk] + flat[at - dj - dk] - flat[at + dj - dk] - flat[at - dj + dk])
        along = xx * (y * y + z * z) + yy * (x * x + z * z) + zz * (x * x + y * y)
        across = x * y * xy + x * z * xz + y * z * yz
        bend[index] = (along - across - across) / (x * x + y * y + z * z + np.float32(1e-3))
        normal[0, index], normal[1, index], normal[2, index] = x, y, z
        closest[0, index] = np.float32(i) - c * x
        closest[1, index] = np.float32(j) - c * y
        closest[2, index] = np.float32(k) - c * z


def geometry(phi: FloatArray, band: IntArray) -> Geometry:
    """`phi` is a signed distance, negative inside."""
    closest, normal = np.empty((2, 3, len(band)), np.float32)
    curvature = np.empty(len(band), np.float32)
    in_slabs(_geometry, len(band), phi, band, closest, normal, curvature)
    return Geometry(closest, normal, curvature)
