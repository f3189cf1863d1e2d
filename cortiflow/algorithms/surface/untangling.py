"""Undo the places where a mesh passes through itself."""

from typing import Any

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.surface.crossings import FaceGrid, cells_of, frame_of
from cortiflow.algorithms.surface.mesh import corners_of
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_ALIKE = 0.5  # a cosine; sheets that meet look at each other, and a fold turns faces over
_ATTEMPTS, _TOLERATED = 25, 2e-5  # the share of faces that may still cross


@kernel
def _touching(faces: IntArray, chosen: BoolArray) -> BoolArray:
    touching = np.empty(len(faces), np.bool_)
    for face in range(len(faces)):
        a, b, c = corners_of(faces, face)
        touching[face] = chosen[a] | chosen[b] | chosen[c]
    return touching


class Untangler:
    """Works on its own copy of the `vertices`. Faces that look the same way are not tested."""

    def __init__(self, vertices: FloatArray, faces: IntArray, mean: Any) -> None:
        self.vertices, self._faces, self._mean = (
            np.array(vertices, float, order="C"),
            np.ascontiguousarray(faces, np.int32),
            mean,
        )
        self._frame, self._grids = frame_of(self.vertices), list[FaceGrid]()

    def run(
        self, refuge: FloatArray | None = None, fixed: BoolArray | None = None, changed: BoolArray | None = None
    ) -> FloatArray:
        """Smooth around crossing faces until hardly any is left, and draw them towards a sound `refuge` mesh.

        A later call must say which vertices have `changed` since, and tests only their faces.
        """
        vertices, faces, mean = self.vertices, self._faces, self._mean
        for attempt in range(_ATTEMPTS):
            crossed = self._crossing(changed)
            if len(crossed) < _TOLERATED * len(faces):
                break
            changed = np.zeros(len(vertices), bool)
            changed[faces[crossed]] = True
            if attempt >= 3:
                changed[mean[np.flatnonzero(changed)].indices] = True
            chosen = np.flatnonzero(changed if fixed is None else changed & ~fixed)
            vertices[chosen] += 0.6 * (mean[chosen] @ vertices - vertices[chosen])
            if refuge is not None:
                vertices[chosen] += 0.01 * (attempt + 2) * (refuge[chosen] - vertices[chosen])
        else:
            self._crossing(changed)  # for its grid
        return vertices

    def _crossing(self, changed: BoolArray | None) -> IntArray:
        """A face is found by the last grid that was made after it moved."""
        suspects, chosen = np.ones(len(self._faces), bool), None
        if changed is not None:
            suspects = _touching(self._faces, changed)
            cells = cells_of(self.vertices, self._faces.take(np.flatnonzero(suspects), axis=0), self._frame)
            near = suspects.copy()
            for grid in self._grids:
                grid.mark(cells, near)
            chosen = np.flatnonzero(near)
        self._grids.append(FaceGrid(self.vertices, self._faces, self._frame, chosen))
        return self._grids[-1].crossing(suspects, _ALIKE)
