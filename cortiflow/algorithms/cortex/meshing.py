"""White and pial meshes that share their vertices and faces. Lengths are in voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from cortiflow.algorithms.cortex.flow import STEP, TRAVEL_MM, Flow
from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere
from cortiflow.algorithms.numerics.sampling import sample, transform_rows
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.algorithms.surface.mesh import coincide, neighbour_mean, vertex_normals
from cortiflow.algorithms.surface.quads import as_quads, from_quads
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray

_UNDER = 0.8  # how far within the white surface its tissue is looked up
_STIFFNESS = 0.12  # of the pial mesh, as it moves


@dataclass(frozen=True)
class Sheet:
    """A hemisphere's two surfaces. On the medial wall the two surfaces coincide."""

    white: FloatArray
    pial: FloatArray
    faces: IntArray

    @property
    def wall(self) -> BoolArray:
        return coincide(self.white, self.pial)

    def moved(self, affine: Affine) -> "Sheet":
        """Into other coordinates, with its faces still looking outwards."""
        faces = self.faces if np.linalg.det(affine) > 0 else np.ascontiguousarray(self.faces[:, ::-1])
        return Sheet(transform_rows(affine, self.white), transform_rows(affine, self.pial), faces)


def mesh_cortex(hemisphere: Hemisphere, boundaries: Boundaries, voxel_mm: float) -> Sheet:
    """Mesh the white level set, and carry its vertices out to the pial one or to the middle of a sulcus.

    The vertices are in voxels of the whole grid. A few faces may cross: `repaired` comes last.
    """
    inner, outer = boundaries.white / np.float32(voxel_mm), boundaries.pial / np.float32(voxel_mm)
    white, faces = marching_cubes(inner)
    mean, rings, points = neighbour_mean(faces), Rings(faces), as_quads(white)
    for lift in (0.5, -0.5) * 4:  # smooths without shrinking (Taubin 1995)
        points = rings.relax(points, lift=lift)
    white = from_quads(points)
    wall = _medial_wall(white, faces, mean, hemisphere.cortical)
    islands = _islands(wall, mean)
    wall, cortical = wall & ~islands, _with_surroundings(hemisphere.cortical, white[islands])
    bare = ~cortical & (inner < 0.5)  # white matter that bears no cortex: it sends no front, and bars one
    source, goal = (np.where(bare, np.float32(1), phi) for phi in (inner, outer))
    flow = Flow(source, inner, goal, hemisphere.tissue_fraction, voxel_mm)
    pial = np.where(wall[:, None], white, _carry_out(white, rings, flow, voxel_mm))
    corner = [part.start for part in hemisphere.box]
    return Sheet(white + corner, pial + corner, faces)


def _medial_wall(white: FloatArray, faces: IntArray, mean: Any, cortical: BoolArray) -> BoolArray:
    """The vertices with no cortex on them, or none of its white matter under them."""
    under = white - _UNDER * vertex_normals(white, faces)
    return mean @ (mean @ np.minimum(sample(cortical, white.T), sample(cortical, under.T))) < 0.5


def _islands(wall: BoolArray, mean: Any) -> BoolArray:
    """The wall is one piece. Others arise where thin white matter borders on the nuclei's zone, as under the insula."""
    islands = wall.copy()
    if wall.any():
        pieces = connected_components(mean[wall][:, wall], directed=False)[1]
        islands[wall] = pieces != np.bincount(pieces).argmax()
    return islands


def _with_surroundings(mask: BoolArray, points: FloatArray) -> BoolArray:
    mask, voxels = mask.copy(), np.rint(points).astype(int)
    for offset in np.ndindex(3, 3, 3):
        mask[*np.clip(voxels + offset - 1, 0, np.subtract(mask.shape, 1)).T] = True
    return mask


def _carry_out(white: FloatArray, rings: Rings, flow: Flow, voxel_mm: float) -> FloatArray:
    """The wall's vertices go along, or they would hold their neighbours back."""
    pial = as_quads(white)
    for _ in range(int(TRAVEL_MM / voxel_mm / STEP) + 1):
        pial = rings.relax(flow.step(pial), lift=_STIFFNESS)
    return from_quads(pial)
