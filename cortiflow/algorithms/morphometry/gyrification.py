"""The local gyrification index (Schaer et al. 2008)."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import close
from cortiflow.algorithms.numerics.sampling import grid_points, sample, scaling
from cortiflow.algorithms.sphere.inflation import steps_for
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.algorithms.surface.voxelise import voxelise
from cortiflow.algorithms.types import FloatArray, IntArray, Shape

RADIUS_MM, _BALL_MM = 25.0, 7.5  # of a patch, and of the ball that closes the sulci: both are the paper's
_BLUR_MM = 1.5  # without it, the voxels' steps would add to the hull's area
_CROWN_MM = 2.0  # from the hull
_SEAM_MM = 4.0  # a blur along the surface, for the places where two ways out part
_MARGIN_MM, _CELL_MM = 6, 2.0


def local_gyrification(pial: FloatArray, faces: IntArray) -> FloatArray:
    """For each vertex, the area of the pial surface beneath a patch of its hull, over that patch's area.

    The paper traces each patch's outline on the pial surface. Here a vertex lies beneath the place where the shortest
    way out of its sulcus meets the hull. It takes the mean of the patches that hold that place, each weighted by
    1 / (1 + mm from its centre).
    """
    pial = pial - (pial.min(axis=0) - _MARGIN_MM)
    shape, voxel = tuple(int(length) + _MARGIN_MM for length in pial.max(axis=0)), (1.0, 1.0, 1.0)
    solid = close(voxelise(pial, faces, shape), _BALL_MM, voxel)
    hull, hull_faces = marching_cubes(0.5 - gaussian(solid, _BLUR_MM, voxel))
    areas, hull_areas = vertex_areas(pial, faces), vertex_areas(hull, hull_faces)
    above, patches = _way_out(pial, faces, hull), _Patches(hull, shape)
    beneath = np.bincount(above, areas, len(hull)).astype(float)
    index = patches.sums(beneath, weighted=False) / patches.sums(hull_areas, weighted=False)
    index = patches.sums(index * hull_areas, weighted=True) / patches.sums(hull_areas, weighted=True)
    return Rings(faces).smooth(index[above], steps_for(_SEAM_MM**2, areas))


def _way_out(pial: FloatArray, faces: IntArray, hull: FloatArray) -> IntArray:
    """For each vertex, the hull's vertex that lies over the nearest crown of a gyrus, along the surface."""
    depth, nearest = scipy.spatial.cKDTree(hull).query(pial, distance_upper_bound=_CROWN_MM)
    starts, ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    lengths = np.linalg.norm(pial[starts] - pial[ends], axis=1) + 1e-6
    edges, crowns = scipy.sparse.csr_matrix((lengths, (starts, ends))), np.flatnonzero(np.isfinite(depth))
    return nearest[scipy.sparse.csgraph.dijkstra(edges, indices=crowns, min_only=True, return_predecessors=True)[2]]


class _Patches:
    """Sums over the ball around each point, as convolutions on a coarse grid."""

    def __init__(self, points: FloatArray, shape: Shape) -> None:
        self._shape = tuple(
            scipy.fft.next_fast_len(int((length + RADIUS_MM) / _CELL_MM) + 2, real=True) for length in shape
        )
        self._cells = points.T / _CELL_MM
        self._nearest = np.ravel_multi_index(tuple(np.rint(self._cells).astype(int)), self._shape)
        offsets = grid_points(scaling(_CELL_MM, -_CELL_MM * (np.array(self._shape) // 2)), self._shape)
        distance = scipy.fft.ifftshift(np.linalg.norm(offsets, axis=0))
        ball = np.clip((RADIUS_MM - distance) / _CELL_MM + 0.5, 0, 1)
        self._kernels = {False: scipy.fft.rfftn(ball), True: scipy.fft.rfftn(ball / (1 + distance))}

    def sums(self, amounts: FloatArray, *, weighted: bool) -> FloatArray:
        binned = np.bincount(self._nearest, amounts, np.prod(self._shape)).reshape(self._shape).astype(np.float32)
        return sample(scipy.fft.irfftn(scipy.fft.rfftn(binned) * self._kernels[weighted], self._shape), self._cells)
