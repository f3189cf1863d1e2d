"""A hemisphere's cortex, between two meshes."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.numerics.sampling import transform_rows
from cortiflow.algorithms.surface.mesh import vertex_volumes
from cortiflow.algorithms.surface.voxelise import voxelise
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray, Shape


@dataclass(frozen=True)
class MeasuredSheet:
    """One hemisphere in scanner millimetres."""

    white: FloatArray
    pial: FloatArray
    faces: IntArray
    thickness: FloatArray

    @property
    def midthickness(self) -> FloatArray:
        return (self.white + self.pial) / 2

    def within(self, affine: Affine, shape: Shape) -> tuple[BoolArray, BoolArray]:
        """The voxels of a grid whose centres lie within the white surface, and those between the two surfaces."""
        white, pial = (
            voxelise(transform_rows(np.linalg.inv(affine), each), self.faces, shape) for each in (self.white, self.pial)
        )
        return white, pial & ~white

    @property
    def volumes(self) -> FloatArray:
        """Each vertex's share of the cortex, in cubic mm. The rim of the medial wall gives its own to the cortex."""
        prisms, cortical = vertex_volumes(self.white, self.pial, self.faces), self.thickness > 0
        walled = self.faces[~(cortical[self.faces[:, 0]] & cortical[self.faces[:, 1]] & cortical[self.faces[:, 2]])]
        starts, ends = walled.ravel(), np.roll(walled, 1, axis=1).ravel()
        heirs, rim = np.arange(len(prisms)), ~cortical[starts] & cortical[ends]
        heirs[starts[rim]] = ends[rim]
        return np.bincount(heirs, prisms, len(prisms)).astype(np.float64)
